"""From results to figures and pages. Nothing here simulates or loads a plugin."""
