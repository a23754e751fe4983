"""What only the IAS application on E-Sign K has.

"IAS" cites the Generic IAS Application of eEpoch D3.1, and "Mapping" the Functional Mapping in the
same deliverable.
"""
