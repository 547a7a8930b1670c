"""Schemes written in MATLAB's language, run by MATLAB or by Octave."""
