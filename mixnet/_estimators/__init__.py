"""scikit-learn's contract, with frames in and out."""
