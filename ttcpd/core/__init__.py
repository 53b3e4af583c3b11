"""The shapes that every stage shares: options in, a result out, outputs written whole."""
