"""What the agent says about itself, to `status`, the page and the metrics."""
