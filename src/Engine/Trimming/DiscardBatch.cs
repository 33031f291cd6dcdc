// The strand fills a batch and then awaits it. Meanwhile the batch belongs to the loop, and its pages are on loan from
// the ledger, so no write can meet a discard. A discard that fails has harmed only free pages, and is no disk's fault.
using Uzvol.Engine.Disks;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Tasks;

namespace Uzvol.Engine.Trimming;

/// <summary>What a disk made of its part of a batch. It stops at its first error.</summary>
internal readonly record struct DiscardOutcome(Leaf Leaf, long Bytes, int Errno);

/// <summary>Discards of free space: on all disks at once, and one at a time on each.</summary>
internal sealed class DiscardBatch
{
    private const int LoansPerVdevMax = 16;

    // Each takes the pool's lock.
    private const int SearchesMax = 1024;

    private readonly DiskSession _disk;
    private readonly Ledger _ledger;
    private readonly IEventLoop _loop;
    private readonly ITaskQueue _queue;
    private readonly Signal _finished;
    private readonly ActionItem _launch;
    private readonly List<Extent> _loans = [];
    private readonly Dictionary<Leaf, Line> _lines = [];
    private int _running;
    private int _searchesLeft;
    private int _loansLeft;

    public DiscardBatch(IPlatform platform, DiskSession disk, Ledger ledger)
    {
        (_disk, _ledger, _loop, _queue) = (disk, ledger, platform.Loops[^1], platform.TrimQueue);
        (_finished, _launch) = (new(disk.Strand), new(Launch));
    }

    /// <summary>How many more slots the vdev at hand may add, or about that. 0 once it has had its share.</summary>
    public long PagesLeft { get => _searchesLeft > 0 && _loansLeft > 0 ? Math.Max(field, 0) : 0; private set; }

    public void BeginVdev(long pagesMax) =>
        (PagesLeft, _searchesLeft, _loansLeft) = (pagesMax, SearchesMax, LoansPerVdevMax);

    /// <summary>Adds the wholly free units of a range, for some of a vdev's disks. Returns how far it got.</summary>
    public long Add(Geometry vdev, List<Leaf> leaves, long from, long end, int unitPages)
    {
        while (from < end && PagesLeft is > 0 and var pagesLeft)
        {
            long limit = (from + pagesLeft + unitPages - 1) / unitPages * unitPages;
            from = _ledger.Lend(from, Math.Min(end, limit), unitPages, out Extent loan);
            _searchesLeft--;
            if (loan.Pages == 0)
                continue;
            _loans.Add(loan);
            (PagesLeft, _loansLeft) = (pagesLeft - loan.Pages, _loansLeft - 1);
            foreach (Leaf leaf in leaves)
            {
                if (vdev.PartOf(loan, leaf.Record.Column) is not { Pages: > 0 } part)
                    continue;
                if (!_lines.TryGetValue(leaf, out Line? line))
                    _lines[leaf] = line = new(this, leaf);
                line.Ranges.Enqueue(part);
            }
        }
        return from;
    }

    /// <summary>Leaves the batch empty, and its pages free again.</summary>
    public async Task<List<DiscardOutcome>> RunAsync()
    {
        if (_lines.Count > 0)
        {
            _loop.Post(_launch);
            await _finished;
        }
        List<DiscardOutcome> outcomes = [.. _lines.Values.Select(line => line.Outcome)];
        _loans.ForEach(_ledger.TakeBack);
        _loans.Clear();
        _lines.Clear();
        return outcomes;
    }

    private void Launch()
    {
        _running = _lines.Count + 1;
        foreach (Line line in _lines.Values)
            line.SubmitNext();
        Leave();
    }

    private void Leave()
    {
        if (--_running == 0)
            _finished.Set();
    }

    private sealed class Line(DiscardBatch batch, Leaf leaf) : DiskRequest(buffersMax: 0)
    {
        private long _bytes;
        private int _errno;

        public Queue<(long DiskPage, int Pages)> Ranges { get; } = [];

        public DiscardOutcome Outcome => new(leaf, _bytes, _errno);

        public void SubmitNext()
        {
            if (_errno == 0 && !batch._disk.Health.IsSuspended && Ranges.TryDequeue(out (long First, int Count) pages))
            {
                PrepareDiscard(pages.First * Page.Bytes, pages.Count * Page.Bytes, batch._queue);
                if (leaf.TrySubmit(batch._loop, this))
                    return;
            }
            batch.Leave();
        }

        public override void Complete(int errno)
        {
            (_bytes, _errno) = (_bytes + (errno == 0 ? LengthBytes : 0), errno);
            leaf.Leave();
            SubmitNext();
        }
    }
}
