"""`train maptype --fetch`: an archive from the NCEP/NCAR reanalysis and GHCN-Daily."""
