using Uzvol.Spl.Loops;
using Uzvol.Spl.Tasks;

namespace Uzvol.Engine.Transactions;

[Flags]
internal enum WaitReason
{
    None = 0,

    /// <summary>Disk space, journal space, or memory for pending changes.</summary>
    Room = 1,

    Flush = 2,

    Patch = 4,

    Any = Room | Flush | Patch,
}

/// <summary>Tells loops when what they wait for may have come. It is guarded by the ledger's lock.</summary>
internal sealed class Waiters(int loopCount)
{
    private readonly Alarm?[] _alarms = new Alarm?[loopCount];
    private WaitReason _awaited;

    /// <summary>Names what runs on the loop at each wake-up.</summary>
    public void Register(IEventLoop loop, Action onWoken) => _alarms[loop.Index] = new Alarm(loop, onWoken);

    /// <summary>Asks for one wake-up.</summary>
    public void Await(IEventLoop loop, WaitReason reason)
    {
        _alarms[loop.Index]!.Awaited |= reason;
        _awaited |= reason;
    }

    public void Wake(WaitReason reason)
    {
        if ((_awaited & reason) == 0)
            return;
        _awaited &= ~reason;
        foreach (Alarm? alarm in _alarms)
            alarm?.RingIfAwaiting(reason);
    }

    private sealed class Alarm(IEventLoop loop, Action onWoken) : WorkItem
    {
        private bool _isPosted;

        public WaitReason Awaited { get; set; }

        public void RingIfAwaiting(WaitReason reason)
        {
            if ((Awaited & reason) == 0)
                return;
            Awaited &= ~reason;
            if (!Interlocked.Exchange(ref _isPosted, true))
                loop.Post(this);
        }

        public override void Run()
        {
            Interlocked.Exchange(ref _isPosted, false);
            onWoken();
        }
    }
}
