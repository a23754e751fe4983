"""The ways into pcscd: virtual readers, and a private pcscd to plug them into."""
