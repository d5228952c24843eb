"""The maths: the iterations, the stopping test and the proofs. No sockets, clocks or disks."""
