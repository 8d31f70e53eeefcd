"""How a family of one's own marks a key that can differ between people."""

from epispec.sections.traits import Personal, Trait

__all__ = ["Personal", "Trait"]
