"""Single-cell counts: AnnData, and the folders and HDF5 files of 10x Genomics."""
