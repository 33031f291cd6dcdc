using Uzvol.Engine.Journal;
using Uzvol.Engine.Units;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Tasks;

namespace Uzvol.Engine.Transactions;

/// <summary>Sees that changes do not stay unflushed, or unmerged, for long when nothing else presses.</summary>
internal sealed class IdleTimer(EngineServices services, Ledger ledger, JournalWriter journal) : WorkItem
{
    // Under steady writing, flushes come every timeout, but the dearer checkpoints only every so many.
    private const int TimeoutsPerBusyCheckpoint = 6;

    private static readonly TimeSpan Period = TimeSpan.FromMilliseconds(500);

    private readonly IEventLoop _loop = services.Platform.Loops[0];
    private (Txg Txg, int Count) _seen;
    private TimeSpan _idle;
    private TimeSpan _unflushed;
    private TimeSpan _unmerged;

    public void Start() => _loop.Post(this);

    public override void Run()
    {
        TimeSpan timeout = services.Tuning.TxgTimeout;
        lock (ledger.Lock)
        {
            if (ledger.IsClosing)
                return;
            (Txg Txg, int Count) now = (ledger.Open.Txg, ledger.Open.Count);
            _idle = now == _seen ? _idle + Period : TimeSpan.Zero;
            _unmerged = now.Txg == _seen.Txg && now.Count > 0 ? _unmerged + Period : TimeSpan.Zero;
            _unflushed = now.Count > 0 ? _unflushed + Period : TimeSpan.Zero;
            _seen = now;
            if (now.Count > 0 && (_idle >= timeout || _unmerged >= timeout * TimeoutsPerBusyCheckpoint))
                ledger.WantCheckpoint();
            journal.WantMarkFlushed();
            if (_unflushed >= timeout)
            {
                journal.WantFlush();
                _unflushed = TimeSpan.Zero;
            }
        }
        journal.Advance(_loop);
        _loop.Schedule(this, Period);
    }
}
