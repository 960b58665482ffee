"""`make bench`: the gateway and a private cupsd, side by side. See docs/performance.md."""
