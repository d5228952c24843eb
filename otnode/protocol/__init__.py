"""What nodes say to each other, as a state machine. No sockets, clocks or disks."""
