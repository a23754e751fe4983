"""What a relying party needs of the test PKI: OCSP, CRLs and trust lists, and their server."""
