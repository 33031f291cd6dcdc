// The strand fills a batch and then awaits it. Meanwhile the batch belongs to the loop.
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Tasks;

namespace Uzvol.Engine.Disks;

/// <summary>Background I/O on particular disks, by their own pages, for what no pointer has a checksum of.</summary>
internal sealed class RawBatch : LeafGroup
{
    private readonly List<(Leaf Leaf, long Page, NativeBuffer Buffer)> _pages = [];
    private readonly List<Leaf> _flushed = [];
    private readonly HashSet<(Leaf, long)> _unread = [];
    private readonly Signal _finished;
    private readonly ActionItem _launch;

    public RawBatch(DiskSet disks, Strand strand, IEventLoop loop)
        : base(disks) => (Loop, _finished, _launch) = (loop, new(strand), new(Launch));

    /// <summary>Adds one page.</summary>
    public void Add(Leaf leaf, long page, NativeBuffer buffer) => _pages.Add((leaf, page, buffer));

    /// <summary>Whether a page of the last read could not be read, even by itself.</summary>
    public bool Failed(Leaf leaf, long page) => _unread.Contains((leaf, page));

    public async ValueTask ReadAsync()
    {
        _unread.Clear();
        await Begin(DiskOperation.Read);
    }

    /// <summary>On a disk that is not in the pool, a failure is only counted.</summary>
    /// <exception cref="PoolException">The pool is suspended.</exception>
    public async ValueTask WriteAsync()
    {
        await Begin(DiskOperation.Write);
        Disks.Health.ThrowIfSuspended();
    }

    /// <summary>For disks that are not in the pool, and so have no other flush in flight.</summary>
    public async ValueTask FlushAsync(IEnumerable<Leaf> leaves)
    {
        _flushed.AddRange(leaves);
        await Begin(DiskOperation.Flush);
    }

    protected override void OnUnread(Leaf leaf, long firstPage, int pages)
    {
        for (long page = firstPage; page < firstPage + pages; page++)
            _unread.Add((leaf, page));
    }

    protected override void OnTransferred() => _finished.Set();

    private Signal Begin(DiskOperation operation)
    {
        BeginTransfers(operation);
        Loop.Post(_launch);
        return _finished;
    }

    private void Launch()
    {
        foreach ((Leaf leaf, long page, NativeBuffer buffer) in _pages)
            Put(leaf, page, buffer);
        foreach (Leaf leaf in _flushed)
            PutFlush(leaf);
        _pages.Clear();
        _flushed.Clear();
        LaunchTransfers();
    }
}
