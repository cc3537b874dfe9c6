"""Work as a worker sees it after a restart."""

from hicks.store.codec import decode_arrays, encode_arrays


class Forgetful:
    """Runs every step on freshly built work, from a checkpoint that has been through the store's format."""

    def __init__(self, build):
        self.build = build
        self.first_round, self.review = build().first_round, build().review

    def advance(self, round, unit, checkpoint, time_is_up):
        saved = checkpoint and decode_arrays(encode_arrays(checkpoint))
        return self.build().advance(round, unit, saved, time_is_up)
