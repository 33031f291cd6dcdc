using Uzvol.Engine.Units;

namespace Uzvol.Engine.Streams;

/// <summary>Cuts a snapshot's changes into frames, and keeps the walk one step ahead.</summary>
internal sealed class RunQueue
{
    private readonly PoolStreams _pool;
    private readonly ChangeWalk _walk;
    private readonly int _blockPages;
    private Task<List<Run>>? _step;
    private List<Run> _runs = [];
    private int _taken;

    public RunQueue(PoolStreams pool, SendPart part)
    {
        (_pool, _walk, _blockPages) = (pool, pool.NewWalk(part), part.Description.Shape!.BlockPages);
        _step = pool.StepAsync(_walk);
    }

    /// <summary>Replaces a list's runs with the next, and cuts no block. False if there are none.</summary>
    public async ValueTask<bool> TakeAsync(List<Run> runs, int pagesMax)
    {
        runs.Clear();
        for (long room = pagesMax; runs.Count < Frame.RunsMax && await HasNextAsync();)
        {
            Run run = _runs[_taken];
            if (run.DataPages > room)
            {
                var cut = new VolumePage((run.First + room).Index & -_blockPages);
                if (cut > run.First)
                {
                    runs.Add(run with { Pages = cut - run.First });
                    _runs[_taken] = run with { First = cut, Pages = run.End - cut };
                }
                break;
            }
            runs.Add(run);
            room -= run.DataPages;
            _taken++;
        }
        return runs.Count > 0;
    }

    private async ValueTask<bool> HasNextAsync()
    {
        while (_taken == _runs.Count && _step is not null)
        {
            (_runs, _taken) = (await _step, 0);
            _step = _walk.HasEnded ? null : _pool.StepAsync(_walk);
        }
        return _taken < _runs.Count;
    }
}
