"""The wear analysis: casing worn by the drill string, then hit by a kick."""
