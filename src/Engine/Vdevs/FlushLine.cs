namespace Uzvol.Engine.Vdevs;

/// <summary>Lets a pool's flushes go one at a time: the kernel reports a lost write to only one of two.</summary>
internal sealed class FlushLine
{
    private readonly Lock _lock = new();
    private readonly Queue<VdevRequest> _waiting = new(4);
    private bool _isFlushing;

    /// <summary>If it returns false, the request is resumed when its turn has come.</summary>
    public bool TryEnter(VdevRequest flush)
    {
        lock (_lock)
        {
            if (!_isFlushing)
                return _isFlushing = true;
            _waiting.Enqueue(flush);
            return false;
        }
    }

    public void Leave()
    {
        lock (_lock)
        {
            _isFlushing = _waiting.TryDequeue(out VdevRequest? next);
            next?.ResumeFlush();
        }
    }
}
