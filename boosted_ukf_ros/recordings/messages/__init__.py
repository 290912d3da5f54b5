"""Serialised ROS messages to rows. The bag reader and the estimator node share this."""

from .decoder import Message, MessageDecoder
from .types import MESSAGE_TYPES, TOPICS, Channel

__all__ = ["MESSAGE_TYPES", "TOPICS", "Channel", "Message", "MessageDecoder"]
