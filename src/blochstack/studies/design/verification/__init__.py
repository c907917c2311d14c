"""From the leading designs to winners that are solved to the tolerance."""
