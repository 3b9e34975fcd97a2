import multiprocessing

from sitor.api.pool import Pool


def test_no_more_processes_start_than_there_are_jobs():
    before = len(multiprocessing.active_children())
    with Pool(12) as pool:
        assert pool.map(abs, [-1, -2]) == [1, 2]
        assert len(multiprocessing.active_children()) - before <= 2
        assert pool.map(abs, [-1, -2, -3]) == [1, 2, 3]
        assert len(multiprocessing.active_children()) - before <= 3
