"""The live page and the HTTP interface: a client of the control socket, in a process of its own."""
