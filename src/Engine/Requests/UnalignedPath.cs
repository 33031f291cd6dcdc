namespace Uzvol.Engine.Requests;

/// <summary>Gives tasks to a lane's requests that start or end inside a page.</summary>
internal sealed class UnalignedPath : IDisposable
{
    private readonly RequestQueue _waiting = new();
    private readonly UnalignedTask[] _tasks;
    private readonly Stack<UnalignedTask> _idle;
    private readonly Queue<UnalignedTask> _due;

    public UnalignedPath(Lane lane)
    {
        int count = lane.Pool.Bounds.UnalignedPerLoop;
        _due = new(count);
        _tasks = [.. Enumerable.Range(0, count).Select(_ => new UnalignedTask(lane, _due))];
        _idle = new(_tasks);
    }

    public void Add(VolumeRequest request) => _waiting.Add(request);

    public void Advance()
    {
        // A task that still cannot have its page goes to the back, for the next pass.
        for (int left = _due.Count; left > 0; left--)
            Step(_due.Dequeue());
        while (!_waiting.IsEmpty && _idle.TryPop(out UnalignedTask? task))
        {
            task.Begin(_waiting.Take()!);
            Step(task);
        }
    }

    public void Dispose()
    {
        foreach (UnalignedTask task in _tasks)
            task.Dispose();
    }

    private void Step(UnalignedTask task)
    {
        if (!task.TryStep())
            _idle.Push(task);
    }
}
