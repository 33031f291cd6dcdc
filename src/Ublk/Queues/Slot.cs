using Uzvol.Spl.Tasks;

namespace Uzvol.Ublk.Queues;

/// <summary>One tag of a queue. As a work item, it waits for a buffer or carries an answer to the loop.</summary>
internal sealed class Slot : WorkItem
{
    private int _awaitsAnswer;
    private int _errno;

    public Slot(RequestQueue queue, ushort tag)
    {
        Queue = queue;
        Tag = tag;
        Request = new UblkRequest(this);
    }

    public RequestQueue Queue { get; }

    public ushort Tag { get; }

    public UblkRequest Request { get; }

    /// <summary>From the loop: whether the target has the request, or its answer is on the way.</summary>
    public bool IsWithTarget { get; set; }

    public void ExpectAnswer() => Volatile.Write(ref _awaitsAnswer, 1);

    public void Complete(int errno)
    {
        if (!TryComplete(errno))
            throw new InvalidOperationException("the request has been answered already");
    }

    public bool TryComplete(int errno)
    {
        if (Interlocked.Exchange(ref _awaitsAnswer, 0) == 0)
            return false;
        _errno = errno;
        if (Queue.Loop.IsCurrent)
            Run();
        else
            Queue.Loop.Post(this);
        return true;
    }

    public override void Run() => Queue.Finish(this, _errno);
}
