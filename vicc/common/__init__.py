"""What every part needs: errors, users' files, atomic writing, XDG folders, DER and ATRs."""
