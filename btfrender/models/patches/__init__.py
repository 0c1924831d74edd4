"""Models that lay out patches of the sample: `quilting` and `hdp-hmm`."""
