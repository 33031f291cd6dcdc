// An append-only log, in which a later entry wins, indexed by a chained hash table. One writer at a time holds the
// ledger's lock. Readers take none: an entry never changes once it is linked, except for its link, and an entry with
// the same key takes its predecessor's place in the chain in one store, so a reader meets one or the other.
// A hole is entered as aligned runs of 2^level pages, so that any page has one possible key for each level.
using System.Numerics;
using System.Runtime.CompilerServices;
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Packing;
using Uzvol.Engine.Units;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Changes;

/// <summary>The changes of one transaction, until a checkpoint has merged them into the maps.</summary>
internal sealed class Generation : IDisposable
{
    /// <summary>For each entry: two generations with their buckets, and the checkpoint's sort key.</summary>
    public const int BytesPerEntry = 2 * (32 + 4) + 16;

    public const int CapacityMax = 1 << 25;

    /// <summary>Marks the pages that no generation has answered for yet.</summary>
    public static readonly PagePointer Unresolved = new(new(ulong.MaxValue), default);

    private readonly IMemory _memory;
    private readonly NativeBuffer _entries;
    private readonly NativeBuffer _buckets;

    public Generation(IMemory memory, Txg txg, int capacity)
    {
        (_memory, Txg, Capacity) = (memory, txg, capacity);
        _entries = memory.AllocateTable(capacity * Unsafe.SizeOf<Entry>());
        _buckets = memory.AllocateTable(sizeof(int) << BitOperations.Log2((uint)capacity));
    }

    public Txg Txg { get; }

    public int Capacity { get; }

    public int Count { get; private set; }

    public AllocatedSize DataSize { get; private set; }

    public bool HasHoles { get; private set; }

    /// <summary>The most leaves that lie inside the holes, all of which the merge must read.</summary>
    public long LeavesInHoles { get; private set; }

    public ReadOnlySpan<Entry> Entries => _entries.As<Entry>()[..Count];

    public static int EntriesForHole(VolumePage first, long pages)
    {
        int count = 0;
        for (VolumePage end = first + pages; first < end; count++)
            first += 1L << LevelOfFirstRun(first, end);
        return count;
    }

    public void AddWrite(VolumeState volume, VolumePage page, PagePointer pointer)
    {
        Add(volume, page, level: 0, pointer);
        DataSize += new AllocatedSize(1);
    }

    /// <summary>Takes an entry for each page of the block.</summary>
    public void AddBlock(VolumeState volume, VolumePage first, Extent extent, in PackedBlock block)
    {
        PagePointer pointer = block.At(extent);
        for (int page = 0; page < block.BlockPages; page++)
        {
            Add(volume, first + page, level: 0, block.Stores(page) ? pointer : PagePointer.Hole);
            HasHoles |= !block.Stores(page);
        }
        DataSize += new AllocatedSize(extent.Pages);
    }

    public void AddHole(VolumeState volume, VolumePage first, long pages)
    {
        HasHoles = true;
        long nodesLeft = volume.Root.Top.Usage.NodePages - volume.PendingLeaves[Txg.Parity];
        long leaves = Math.Clamp(nodesLeft, 0, pages / LeafNode.FanOut);
        volume.PendingLeaves[Txg.Parity] += leaves;
        LeavesInHoles += leaves;
        for (VolumePage end = first + pages; first < end;)
        {
            int level = LevelOfFirstRun(first, end);
            Add(volume, first, level, PagePointer.Hole);
            first += 1L << level;
        }
    }

    /// <summary>From a loop: answers for those unresolved pages, from the first on, that it has changed.</summary>
    public void Resolve(VolumeState volume, VolumePage first, Span<PagePointer> pointers)
    {
        ulong levels = Volatile.Read(ref volume.PendingLevels[Txg.Parity]);
        for (int i = 0; levels != 0 && i < pointers.Length; i++)
        {
            if (pointers[i] != Unresolved)
                continue;
            int newest = 0;
            for (ulong rest = levels; rest != 0; rest &= rest - 1)
            {
                int level = BitOperations.TrailingZeroCount(rest);
                FindLink(volume.Key, KeyOf(new((first.Index + i) >> level << level), level), out int found);
                newest = Math.Max(newest, found);
            }
            if (newest != 0)
                pointers[i] = _entries.As<Entry>()[newest - 1].Pointer;
        }
    }

    public void Dispose()
    {
        _memory.FreeTable(_entries);
        _memory.FreeTable(_buckets);
    }

    private static int LevelOfFirstRun(VolumePage first, VolumePage end) =>
        Math.Min(BitOperations.TrailingZeroCount(first.Index), BitOperations.Log2((ulong)(end - first)));

    private static ulong KeyOf(VolumePage page, int level) => (ulong)page.Index | (ulong)level << VolumePage.Bits;

    private void Add(VolumeState volume, VolumePage page, int level, PagePointer pointer)
    {
        Invariant.Holds(Count < Capacity);
        ref ulong levels = ref volume.PendingLevels[Txg.Parity];
        if ((levels & 1UL << level) == 0)
            Volatile.Write(ref levels, levels | 1UL << level);

        Span<Entry> entries = _entries.As<Entry>();
        ulong key = KeyOf(page, level);
        ref int link = ref FindLink(volume.Key, key, out int replaced);
        entries[Count] = new Entry
        {
            Key = key,
            Pointer = pointer,
            Volume = volume.Key,
            Next = replaced == 0 ? 0 : entries[replaced - 1].Next,
        };
        Volatile.Write(ref link, ++Count);
    }

    /// <summary>
    /// Links hold an index plus one. Returns the link to the key's entry, or the one that ends its chain.
    /// </summary>
    private ref int FindLink(DatasetId volume, ulong key, out int found)
    {
        Span<Entry> entries = _entries.As<Entry>();
        Span<int> buckets = _buckets.As<int>();

        // Neighbouring pages get neighbouring buckets, which spares large requests a cache miss for each page.
        ulong scattered = unchecked(((key >> 4) + (ulong)volume.Value * 0x2545F4914F6CDD1D) * 0x9E3779B97F4A7C15);
        ref int link = ref buckets[(int)((scattered >> 36) + (key & 15)) & (buckets.Length - 1)];
        while ((found = Volatile.Read(ref link)) != 0
            && (entries[found - 1].Key != key || entries[found - 1].Volume != volume))
        {
            link = ref entries[found - 1].Next;
        }
        return ref link;
    }

    internal struct Entry
    {
        public ulong Key;
        public PagePointer Pointer;
        public DatasetId Volume;
        public int Next;

        public readonly VolumePage First => new((long)(Key & ((1UL << VolumePage.Bits) - 1)));

        public readonly int Level => (int)(Key >> VolumePage.Bits);
    }
}
