from otnode.cli.main import main

main()
