// Callers get copies, so nothing is ever pinned, and a page may be moved or evicted whenever its shard's lock is free.
using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Cache;

/// <summary>
/// The read cache: pages of data and map nodes, of all pools, that have passed their checksums. Any thread may call it.
/// </summary>
internal sealed class Arc : IDisposable
{
    private const int ShardsPerLoop = 4;
    private const int ShardsMax = 64;
    private const int PagesPerShardMax = 1 << 28;
    private const int TrimStepsPerLock = 32;

    private readonly IMemoryWatch _watch;
    private readonly ArcSize _size;
    private readonly IBufferCache _headers;
    private readonly IBufferCache _buffers;
    private readonly ArcShard[] _shards;
    private readonly int _shardBits;

    public Arc(IMemory memory, IMemoryWatch watch, IEngineTuning tuning, int loopCount)
    {
        (_watch, _size) = (watch, new(tuning));
        _headers = memory.CreateCache("arc_header", Page.Bytes);
        _buffers = memory.CreateCache("arc_buffer", PageStore.BufferBytes);
        _shardBits = int.Log2(Math.Min(loopCount * ShardsPerLoop, ShardsMax));
        _shards = [.. Enumerable.Range(0, 1 << _shardBits).Select(_ => new ArcShard(memory, _headers, _buffers))];
        _size.Follow(watch.Outlook, heldBytes: 0);
        watch.Looked += Follow;
    }

    public long TargetBytes => _size.TargetBytes;

    public ArcStatistics Statistics
    {
        get
        {
            var total = new ArcStatistics
            {
                TargetBytes = _size.TargetBytes,
                MinBytes = _size.MinBytes,
                MaxBytes = _size.MaxBytes,
                MetaLimitBytes = _size.MetaLimitBytes,
            };
            foreach (ArcShard shard in _shards)
            {
                lock (shard.Lock)
                    total = total.Plus(shard.Statistics);
            }
            return total;
        }
    }

    private ShardLimits Limits
    {
        get
        {
            int pages = PagesPerShard(_size.TargetBytes);
            return new(pages, Math.Min(pages, PagesPerShard(_size.MetaLimitBytes)));
        }
    }

    private long HeldBytes
    {
        get
        {
            long pages = 0;
            foreach (ArcShard shard in _shards)
                pages += shard.PageCount;
            return pages * ShardLimits.BytesPerPage;
        }
    }

    /// <summary>Copies an entry out of a branch, if it is here.</summary>
    public bool TryGetChild(in CacheKey key, int index, bool isAhead, out Subtree child)
    {
        ArcShard shard = ShardOf(key);
        lock (shard.Lock)
        {
            NativeBuffer node = shard.Find(key, PageKind.Node, isAhead);
            child = node.IsEmpty ? default : new BranchNode(node.Span)[index];
            return !node.IsEmpty;
        }
    }

    /// <summary>Copies adjacent pointers out of a leaf, if it is here.</summary>
    public bool TryCopyPointers(in CacheKey key, int first, bool isAhead, Span<PagePointer> pointers)
    {
        ArcShard shard = ShardOf(key);
        lock (shard.Lock)
        {
            if (shard.Find(key, PageKind.Node, isAhead) is not { IsEmpty: false } node)
                return false;
            new LeafNode(node.Span).CopyPointers(first, pointers);
            return true;
        }
    }

    /// <summary>A read that starts inside the page is no new use of it, or a scan by sectors would look hot.</summary>
    public bool TryCopy(in CacheKey key, PageKind kind, Span<byte> page, bool startsInside = false)
    {
        ArcShard shard = ShardOf(key);
        lock (shard.Lock)
        {
            NativeBuffer found = shard.Find(key, kind, isAhead: false, isNewUse: !startsInside);
            found.Span.CopyTo(page);
            return !found.IsEmpty;
        }
    }

    /// <summary>For read-ahead: whether it has a page of data.</summary>
    public bool Has(in CacheKey key)
    {
        ArcShard shard = ShardOf(key);
        lock (shard.Lock)
            return !shard.Find(key, PageKind.Data, isAhead: true).IsEmpty;
    }

    /// <summary>Keeps a copy, if there is memory for it.</summary>
    /// <param name="key">Has a checksum that the page has passed.</param>
    /// <param name="kind">What it holds.</param>
    /// <param name="page">The bytes.</param>
    /// <param name="isUnread">No request has asked for it, so its first hit will be its first use.</param>
    public void Add(in CacheKey key, PageKind kind, ReadOnlySpan<byte> page, bool isUnread = false)
    {
        ArcShard shard = ShardOf(key);
        ShardLimits limits = Limits;
        try
        {
            lock (shard.Lock)
            {
                if (shard.Add(key, kind, isUnread, limits) is { IsEmpty: false } room)
                    page.CopyTo(room.Span);
            }
        }
        catch (Exception failure) when (failure is IOException or OutOfMemoryException)
        {
            _size.Starve(HeldBytes);
        }
    }

    public void Remove(in CacheKey key)
    {
        ArcShard shard = ShardOf(key);
        lock (shard.Lock)
            shard.Remove(key);
    }

    public void Dispose()
    {
        _watch.Looked -= Follow;
        foreach (ArcShard shard in _shards)
        {
            lock (shard.Lock)
                shard.Dispose();
        }
        _headers.Dispose();
        _buffers.Dispose();
    }

    /// <summary>Comes down to the target, in steps so short that no request waits long for a lock.</summary>
    private void Follow(MemoryOutlook outlook)
    {
        _size.Follow(outlook, HeldBytes);
        for (bool isOver = true; isOver;)
        {
            isOver = false;
            ShardLimits limits = Limits;
            foreach (ArcShard shard in _shards)
            {
                int steps = 0;
                lock (shard.Lock)
                {
                    while (steps < TrimStepsPerLock && shard.TryTrim(limits))
                        steps++;
                }
                isOver |= steps == TrimStepsPerLock;
            }
        }
    }

    private int PagesPerShard(long bytes) =>
        (int)Math.Clamp(bytes / ShardLimits.BytesPerPage >> _shardBits, 0, PagesPerShardMax);

    // Buckets go by the hash's low bits.
    private ArcShard ShardOf(in CacheKey key) => _shards[key.Hash >> (64 - _shardBits)];
}
