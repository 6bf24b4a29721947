"""From a stock snapshot to an explained decision."""
