"""Offering media to the network, and receiving into one."""
