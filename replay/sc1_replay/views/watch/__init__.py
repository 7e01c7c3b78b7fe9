"""A live page of a node's answers: `listener` fills a `board`, which `server` shows to `page/`."""
