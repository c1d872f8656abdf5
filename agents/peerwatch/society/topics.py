"""The topic table, for programs that import it from here."""

from peerwatch.messages.topics import TOPICS as TOPICS
