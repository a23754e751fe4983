"""The names of the PKCS#15 folder that the layer adds below the root."""

PKCS15_AID = bytes.fromhex("A000000063504B43532D3135")
FOLDER_FID = b"\x50\x15"
MIRROR_FID = b"\x50\x00"
"""In the folder, it stands for the root again. So the path to any file can lead through it."""
