# `herding reproduce` lays this under your own profiles, so that their `cores` count.
cores: all
