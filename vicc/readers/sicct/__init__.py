"""An eHealth card terminal: the server that a Konnektor reaches cards through.

`protocol` does no I/O. The modules beside it have the sockets, TLS, the slots and the file.
"""
