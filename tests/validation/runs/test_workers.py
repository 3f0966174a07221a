from validation.runs.workers import meanwhile


def test_the_caller_may_change_an_object_while_workers_get_their_jobs():
    def work(job):
        assert not job

    shared = {}
    with meanwhile(work, [shared] * 12, 2):
        shared["cached"] = 1
