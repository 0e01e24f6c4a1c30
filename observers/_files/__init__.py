"""Users' files in and out."""

from observers._base import reading as reading
