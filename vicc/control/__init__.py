"""The one way to steer: the operations and their values, the socket, and the doctor."""
