// The table is chained, and grows by linear hashing: each new entry splits at most one bucket, so there is never a
// rehash to wait for. Like pages, the entries in use are the first so many, so removing one renumbers the last.
using System.Numerics;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Cache;

/// <summary>A shard's entries: found by key, and each in one list, in order of use.</summary>
internal sealed class EntryTable(IMemory memory, IBufferCache headers, PageStore pages) : IDisposable
{
    /// <summary>An entry and a bucket.</summary>
    public const int BytesPerEntry = Entry.Bytes + sizeof(int);

    private const int ListsPerKind = 4;

    private readonly NativeList<Entry> _entries = new(memory, headers);
    private readonly NativeList<int> _buckets = new(memory, headers);
    private readonly Ends[] _lists = [.. Enumerable.Repeat(Ends.Empty, 2 * ListsPerKind)];

    public int Count => _entries.Count;

    public ref Entry this[int number] => ref _entries[number];

    public int CountOf(PageKind kind, ArcList list) => EndsOf(kind, list).Count;

    public int OldestOf(PageKind kind, ArcList list) => EndsOf(kind, list).Oldest;

    public int Find(in CacheKey key)
    {
        int number = Count == 0 ? Entry.None : BucketOf(key);
        while (number != Entry.None)
        {
            ref Entry entry = ref _entries[number];
            if (entry.Tag == key.Tag && entry.Location == key.Location && entry.PageInBlock == key.PageInBlock)
                break;
            number = entry.NextInBucket;
        }
        return number;
    }

    /// <summary>Sees that the next <see cref="Add"/> needs no memory. If it throws, the table is unharmed.</summary>
    public void Reserve()
    {
        _entries.Reserve();
        _buckets.Reserve();
    }

    /// <summary>Makes the newest entry of a list, for a key that has none.</summary>
    public ref Entry Add(in CacheKey key, PageKind kind, ArcList list, int page)
    {
        int number = Count;
        if (_buckets.Count == number)
            SplitBucket();
        _entries.Add(new()
        {
            Location = key.Location,
            Tag = key.Tag,
            PageInBlock = key.PageInBlock,
            Kind = kind,
            Page = page,
        });
        pages.OwnerOf(page) = number;
        Chain(number);
        Link(number, list);
        return ref _entries[number];
    }

    /// <summary>Makes it the newest of a list.</summary>
    public void Move(int number, ArcList list)
    {
        Unlink(number);
        Link(number, list);
    }

    /// <summary>Its page, if it has one, is the caller's to deal with.</summary>
    public void Remove(int number)
    {
        Unlink(number);
        ChainTo(number) = _entries[number].NextInBucket;
        if (number != Count - 1)
        {
            ChainTo(Count - 1) = number;
            ref Entry moved = ref _entries[number];
            moved = _entries[Count - 1];
            (NewerThan(moved.Older, moved), OlderThan(moved.Newer, moved)) = (number, number);
            if (!moved.IsGhost)
                pages.OwnerOf(moved.Page) = number;
        }
        _entries.RemoveLast();
    }

    /// <summary>Takes a step toward freeing the memory that is not in use. False if there is none.</summary>
    public bool TryShrink()
    {
        if (_buckets.Count == Count)
            return _buckets.TryShrink() || _entries.TryShrink();
        Rechain(_buckets.RemoveLast());
        return true;
    }

    public void Dispose()
    {
        _entries.Dispose();
        _buckets.Dispose();
        Array.Fill(_lists, Ends.Empty);
    }

    private ref Ends EndsOf(PageKind kind, ArcList list) => ref _lists[(int)kind * ListsPerKind + (int)list];

    private ref int BucketOf(in CacheKey key)
    {
        uint mask = BitOperations.RoundUpToPowerOf2((uint)_buckets.Count) - 1;
        uint bucket = (uint)(key.Hash & mask);
        return ref _buckets[(int)(bucket < _buckets.Count ? bucket : bucket & mask >> 1)];
    }

    private void SplitBucket()
    {
        int added = _buckets.Count;
        _buckets.Add(Entry.None);
        if (added == 0)
            return;
        ref int source = ref _buckets[added - (1 << int.Log2(added))];
        int first = source;
        source = Entry.None;
        Rechain(first);
    }

    private void Rechain(int number)
    {
        while (number != Entry.None)
        {
            int next = _entries[number].NextInBucket;
            Chain(number);
            number = next;
        }
    }

    private void Chain(int number)
    {
        ref int first = ref BucketOf(_entries[number].Key);
        (_entries[number].NextInBucket, first) = (first, number);
    }

    /// <summary>The link of its bucket's chain that leads to it.</summary>
    private ref int ChainTo(int number)
    {
        ref int link = ref BucketOf(_entries[number].Key);
        while (link != number)
            link = ref _entries[link].NextInBucket;
        return ref link;
    }

    private void Link(int number, ArcList list)
    {
        ref Entry entry = ref _entries[number];
        ref Ends ends = ref EndsOf(entry.Kind, list);
        (entry.List, entry.Newer, entry.Older) = (list, Entry.None, ends.Newest);
        NewerThan(entry.Older, entry) = number;
        ends.Newest = number;
        ends.Count++;
    }

    private void Unlink(int number)
    {
        ref Entry entry = ref _entries[number];
        NewerThan(entry.Older, entry) = entry.Newer;
        OlderThan(entry.Newer, entry) = entry.Older;
        EndsOf(entry.Kind, entry.List).Count--;
    }

    // In the member's list, where None stands for what lies beyond either end.
    private ref int NewerThan(int number, in Entry member) =>
        ref number == Entry.None ? ref EndsOf(member.Kind, member.List).Oldest : ref _entries[number].Newer;

    private ref int OlderThan(int number, in Entry member) =>
        ref number == Entry.None ? ref EndsOf(member.Kind, member.List).Newest : ref _entries[number].Older;

    private struct Ends
    {
        public int Newest;
        public int Oldest;
        public int Count;

        public static Ends Empty => new() { Newest = Entry.None, Oldest = Entry.None };
    }
}
