// Megiddo and Modha's adaptive replacement, once for data and once for map nodes. A page enters the recent list, and
// moves to the frequent list when it is used again. A miss that finds a ghost shows which list was too short, and moves
// the recent list's target. A scan uses each page once, so it only ever replaces the recent list.
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Cache;

/// <summary>What one shard may hold.</summary>
internal readonly record struct ShardLimits(int Pages, int Nodes)
{
    /// <summary>A page with its entry, and a ghost of each kind.</summary>
    public const int BytesPerPage = PageStore.BytesPerPage + 3 * EntryTable.BytesPerEntry;

    public int Of(PageKind kind) => kind == PageKind.Node ? Nodes : Pages;
}

/// <summary>The part of the <see cref="Arc"/> under one lock, which the caller holds.</summary>
internal sealed class ArcShard : IDisposable
{
    // Data never takes room from nodes that have no more than this part of the cache.
    private const int NodeShareDivisor = 4;

    // The recent list keeps this part, so that what is read ahead is still there when it is asked for.
    private const int RecentShareDivisor = 8;

    private readonly PageStore _pages;
    private readonly EntryTable _entries;
    private readonly int[] _recentTargets = new int[2];
    private ArcStatistics _counts;

    // Ticks for each page that is added.
    private uint _clock;

    public ArcShard(IMemory memory, IBufferCache headers, IBufferCache buffers)
    {
        _pages = new(memory, headers, buffers);
        _entries = new(memory, headers, _pages);
    }

    public Lock Lock { get; } = new();

    public int PageCount => _pages.Count;

    public ArcStatistics Statistics => _counts with
    {
        SizeBytes = (long)_pages.Count * PageStore.BytesPerPage + (long)_entries.Count * EntryTable.BytesPerEntry,
        DataPages = Cached(PageKind.Data),
        NodePages = Cached(PageKind.Node),
        FrequentPages = Count(PageKind.Data, ArcList.Frequent) + Count(PageKind.Node, ArcList.Frequent),
        Ghosts = _entries.Count - _pages.Count,
    };

    /// <summary>The page, for as long as the lock is held, or nothing. Looking ahead is no use of it.</summary>
    public NativeBuffer Find(in CacheKey key, PageKind kind, bool isAhead, bool isNewUse = true)
    {
        int number = _entries.Find(key);
        bool isHit = number != Entry.None && !_entries[number].IsGhost;
        _counts.CountLookUp(kind, isAhead, isHit);
        if (!isHit)
            return default;
        ref Entry entry = ref _entries[number];
        if (entry.List == ArcList.Recent)
            _counts.RecentHits++;
        else
            _counts.FrequentHits++;
        if (!isAhead)
        {
            _entries.Move(number, entry.IsUnread || !isNewUse ? entry.List : ArcList.Frequent);
            (entry.IsUnread, entry.LastUse) = (false, _clock);
        }
        return _pages[entry.Page];
    }

    /// <summary>
    /// Returns the page for the caller to fill, or nothing if it is here already or may not be. If there is no memory
    /// it throws, and nothing has changed.
    /// </summary>
    public NativeBuffer Add(in CacheKey key, PageKind kind, bool isUnread, ShardLimits limits)
    {
        int known = _entries.Find(key);
        if (limits.Of(kind) == 0 || (known != Entry.None && !_entries[known].IsGhost))
            return default;
        bool hasTooManyNodes = kind == PageKind.Node && Cached(kind) >= limits.Nodes;
        bool grows = _pages.Count < limits.Pages && !hasTooManyNodes;
        _entries.Reserve();
        if (grows)
            _pages.Reserve();

        bool wasUsed = known != Entry.None && Recall(known, limits);
        int page = grows ? _pages.Add() : Evict(hasTooManyNodes ? kind : ChooseKind(limits));
        ref Entry entry = ref _entries.Add(key, kind, wasUsed ? ArcList.Frequent : ArcList.Recent, page);
        (entry.IsUnread, entry.LastUse) = (isUnread, _clock = unchecked(_clock + 1));
        TryForgetGhost(PageKind.Data, limits);
        TryForgetGhost(PageKind.Node, limits);
        return _pages[page];
    }

    /// <summary>Drops a page that nothing will ask for again, and leaves no ghost.</summary>
    public void Remove(in CacheKey key)
    {
        int number = _entries.Find(key);
        if (number == Entry.None)
            return;
        if (!_entries[number].IsGhost)
            Release(_entries[number].Page);
        _entries.Remove(number);
    }

    /// <summary>Takes a small step toward its limits, or toward freeing memory. False once there is none.</summary>
    public bool TryTrim(ShardLimits limits)
    {
        if (Cached(PageKind.Node) > limits.Nodes)
            Release(Evict(PageKind.Node));
        else if (_pages.Count > limits.Pages)
            Release(Evict(ChooseKind(limits)));
        else if (!TryForgetGhost(PageKind.Data, limits) && !TryForgetGhost(PageKind.Node, limits))
            return _pages.TryShrink() || _entries.TryShrink();
        return true;
    }

    public void Dispose()
    {
        _entries.Dispose();
        _pages.Dispose();
    }

    private int Count(PageKind kind, ArcList list) => _entries.CountOf(kind, list);

    private int Cached(PageKind kind) => Count(kind, ArcList.Recent) + Count(kind, ArcList.Frequent);

    /// <summary>Learns from a ghost that is wanted, and removes it. Returns whether its page had been used.</summary>
    private bool Recall(int number, ShardLimits limits)
    {
        Entry ghost = _entries[number];
        int recent = Count(ghost.Kind, ArcList.RecentGhosts), frequent = Count(ghost.Kind, ArcList.FrequentGhosts);
        ref int target = ref _recentTargets[(int)ghost.Kind];
        if (ghost.List == ArcList.RecentGhosts)
        {
            target += Math.Max(frequent / recent, 1);
            _counts.RecentGhostHits++;
        }
        else
        {
            target -= Math.Max(recent / frequent, 1);
            _counts.FrequentGhostHits++;
        }
        target = Math.Clamp(target, 0, limits.Of(ghost.Kind));
        _entries.Remove(number);
        return !ghost.IsUnread;
    }

    /// <summary>Beyond their share, nodes give way only when they have lain unused for longer than any data.</summary>
    private PageKind ChooseKind(ShardLimits limits) =>
        Cached(PageKind.Data) == 0
        || (Cached(PageKind.Node) > limits.Pages / NodeShareDivisor
            && Idleness(PageKind.Node, ChooseList(PageKind.Node))
            > Math.Max(Idleness(PageKind.Data, ArcList.Recent), Idleness(PageKind.Data, ArcList.Frequent)))
            ? PageKind.Node
            : PageKind.Data;

    private ArcList ChooseList(PageKind kind) =>
        Count(kind, ArcList.Frequent) == 0
        || Count(kind, ArcList.Recent) > Math.Max(_recentTargets[(int)kind], Cached(kind) / RecentShareDivisor)
            ? ArcList.Recent
            : ArcList.Frequent;

    private uint Idleness(PageKind kind, ArcList list) =>
        Count(kind, list) == 0 ? 0 : unchecked(_clock - _entries[_entries.OldestOf(kind, list)].LastUse);

    /// <summary>Makes a ghost of an entry, and returns the page that it had.</summary>
    private int Evict(PageKind kind)
    {
        ArcList list = ChooseList(kind);
        int number = _entries.OldestOf(kind, list);
        _entries.Move(number, list == ArcList.Recent ? ArcList.RecentGhosts : ArcList.FrequentGhosts);
        _counts.Evictions++;
        return _entries[number].Page;
    }

    private void Release(int page)
    {
        if (_pages.Remove(page))
            _entries[_pages.OwnerOf(page)].Page = page;
    }

    private bool TryForgetGhost(PageKind kind, ShardLimits limits)
    {
        int recent = Count(kind, ArcList.RecentGhosts), frequent = Count(kind, ArcList.FrequentGhosts);
        if (recent > 0 && recent + Count(kind, ArcList.Recent) > limits.Of(kind))
            _entries.Remove(_entries.OldestOf(kind, ArcList.RecentGhosts));
        else if (recent + frequent > limits.Of(kind))
            _entries.Remove(_entries.OldestOf(kind, ArcList.FrequentGhosts));
        else
            return false;
        return true;
    }
}
