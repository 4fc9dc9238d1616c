"""From text to terms: languages, segmentation, stop words and stems."""
