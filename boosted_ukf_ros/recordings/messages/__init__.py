"""Serialised ROS messages to rows. The bag reader and the estimator node share this."""

from .decoder import Message, MessageDecoder
from .types import MESSAGE_TYPES, TOPICS, Connection

__all__ = ["MESSAGE_TYPES", "TOPICS", "Connection", "Message", "MessageDecoder"]
