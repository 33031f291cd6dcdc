// Each end of each disk has two slots, A and B. A root goes to all A slots and then, after a flush, to all B slots,
// and nothing that the root before it needs is reused until both are flushed. So each end always has an intact slot,
// and any intact slot of a disk that has stayed in use leads to an intact pool that holds every flushed write.
// A disk that has just joined is one step behind the rest, so that a root is never on it alone: the pool can be opened
// without that disk, and with no sign that there is one.
using Uzvol.Engine.Disks;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Disks;

namespace Uzvol.Engine.Labels;

/// <summary>What the slots of a disk hold.</summary>
/// <param name="Disk">Which.</param>
/// <param name="Root">The newest root, or null if no slot is intact.</param>
/// <param name="Slots">The numbers of all of them, those that hold the newest root last.</param>
/// <param name="Damaged">The pages of the slots that hold no root of this pool.</param>
/// <param name="HasRemains">Whether any slot starts as a root does.</param>
internal sealed record LabelScan(
    IDisk Disk, RootRecord? Root, IReadOnlyList<int> Slots, IReadOnlyList<long> Damaged, bool HasRemains)
{
    /// <summary>Of its intact slots. A copy that was made while the pool ran may have nothing newer.</summary>
    public Txg OldestTxg { get; init; }
}

/// <summary>Reads and writes root records.</summary>
internal sealed class LabelStore(DiskSession session)
{
    private const int SlotCount = 4;

    private static readonly int[] AllSlots = [0, 1, 2, 3];

    private readonly byte[] _encoded = new byte[RootRecord.PagesMax * Page.Bytes];

    /// <summary>Front A, back A, front B, back B: so far apart that no flash page has parts of two.</summary>
    public static long Slot(int index, long diskPages) =>
        (index % 2 == 0 ? 0 : diskPages - Geometry.LabelPagesMin) + index / 2 * RootRecord.PagesMax;

    public static long PagesOf(IDisk disk) => Math.Min(disk.SizeBytes / Page.Bytes, Geometry.DiskPagesMax);

    /// <exception cref="PoolException">The disk cannot be read, or is of another version.</exception>
    public async Task<LabelScan> ScanAsync(IDisk disk)
    {
        long diskPages = PagesOf(disk);
        if (diskPages < 2 * Geometry.LabelPagesMin)
            return new(disk, null, [], [], HasRemains: false);
        LabelScan scan = await ScanAsync(disk, diskPages);

        // A disk that has grown keeps its back label where the end was.
        return scan.Root?.OwnDisk.Pages is { } poolPages && poolPages < diskPages
            ? await ScanAsync(disk, poolPages)
            : scan;
    }

    /// <summary>Makes a root durable in every slot of these disks, as must be before any space is reused.</summary>
    public async Task SettleAsync(RootRecord root, IReadOnlyList<(Leaf Leaf, LabelScan Scan)> disks)
    {
        // What was read may have come from a disk's cache, where a server that died or a flush that failed left it.
        // Which slots are durable is not known, so only one of each disk is put at risk at a time.
        await session.Batch.FlushAsync();
        for (int turn = 0; turn < SlotCount; turn++)
        {
            await WriteAsync(root, disks.Select(disk => (disk.Leaf, (int[])[disk.Scan.Slots[turn]])));
            await session.Batch.FlushAsync();
        }
    }

    /// <summary>
    /// A disk that is away may have the next root, whose pages this one counts as free. Before any of them is reused,
    /// this gives the same root a txg beyond that, by steps that leave no disk more than one behind.
    /// </summary>
    public async Task<RootRecord> OutrunAbsenteesAsync(RootRecord root)
    {
        bool hasAbsentees = session.Disks.Leaves.Any(leaf => !leaf.Record.IsOnline);
        for (int step = 0; hasAbsentees && step < 2; step++)
            root = await CommitAsync(root with { Txg = root.Txg.Next });
        return root;
    }

    /// <summary>Makes all earlier writes durable, and then the root, with the disks as they are by then.</summary>
    /// <param name="root">With the vdevs of the root before it.</param>
    public async Task<RootRecord> CommitAsync(RootRecord root)
    {
        await session.Batch.FlushAsync();
        (VdevRecord[] vdevs, long mark) = session.Disks.BeginCommit(root.Txg);
        HashSet<ulong> known = [.. root.Disks.Where(disk => disk.IsOnline).Select(disk => disk.Guid)];
        root = root with { Vdevs = vdevs };
        int LagOf(Leaf leaf) => leaf.Record.IsOnline && !known.Contains(leaf.Record.Guid) ? 1 : 0;
        (Leaf Leaf, int Lag)[] disks = [.. session.Disks.Leaves.Select(leaf => (leaf, LagOf(leaf)))];
        int[][] pairs = [.. AllSlots.Chunk(2)];
        for (int step = 0; step < pairs.Length + disks.Max(disk => disk.Lag); step++)
        {
            await WriteAsync(root, disks.Select(disk => (disk.Leaf, pairs.ElementAtOrDefault(step - disk.Lag) ?? [])));
            await session.Batch.FlushAsync();
        }
        session.Disks.EndCommit(mark);
        return root;
    }

    /// <summary>
    /// Gives disks that are in no pool yet, or no longer, a root or else none. Returns one that failed, if any did.
    /// </summary>
    public async Task<Leaf?> StampAsync(IReadOnlyList<Leaf> leaves, RootRecord? root)
    {
        await WriteAsync(root, leaves.Select(leaf => (leaf, AllSlots)));
        await session.Raw.FlushAsync(leaves.Where(leaf => leaf.Describe().WriteErrors == 0));
        return leaves.FirstOrDefault(leaf => leaf.Describe().WriteErrors > 0);
    }

    /// <summary>Whether a disk of the pool answers a read of any of its slots.</summary>
    public async Task<bool> CanReadAnyAsync(Leaf leaf)
    {
        foreach (int slot in AllSlots)
        {
            if (await TryReadAsync(leaf, Slot(slot, leaf.Record.Pages), pages: 1))
                return true;
        }
        return false;
    }

    private async Task<LabelScan> ScanAsync(IDisk disk, long diskPages)
    {
        Leaf leaf = session.Disks.NewLeaf(new(Guid: 0, disk.Path, diskPages, Column: 0), disk);
        var roots = new RootRecord?[SlotCount];
        (bool hasRemains, bool hasRead) = (false, false);
        foreach (int slot in AllSlots)
        {
            if (!await TryReadAsync(leaf, Slot(slot, diskPages), pages: 1))
                continue;
            (hasRemains, hasRead) = (hasRemains || RootRecord.LooksLikeOne(_encoded), true);
            int pages = RootRecord.PagesOf(_encoded);
            if (pages == 1 || (pages > 1 && await TryReadAsync(leaf, Slot(slot, diskPages), pages)))
                roots[slot] = RootRecord.Decode(_encoded.AsSpan(0, pages * Page.Bytes));
        }
        if (!hasRead)
            throw new PoolException(PoolError.DiskFailed, $"cannot read the labels of {disk.Path}");

        RootRecord? first = roots[0] ?? roots[2] ?? roots[1] ?? roots[3];
        bool IsOurs(int slot) => (roots[slot]?.PoolGuid, roots[slot]?.DiskGuid) == (first?.PoolGuid, first?.DiskGuid);
        int[] byAge = [.. AllSlots.OrderBy(slot => IsOurs(slot) ? roots[slot]?.Txg.Number : null)];
        return new(
            disk,
            roots[byAge[^1]],
            byAge,
            [.. AllSlots.Where(slot => !IsOurs(slot)).Select(slot => Slot(slot, diskPages))],
            hasRemains)
        {
            OldestTxg = roots[Array.Find(byAge, IsOurs)]?.Txg ?? default,
        };
    }

    private async Task<bool> TryReadAsync(Leaf leaf, long first, int pages)
    {
        using Scratch scratch = session.NewScratch(pages);
        for (int page = 0; page < pages; page++)
            session.Raw.Add(leaf, first + page, scratch[page]);
        await session.Raw.ReadAsync();
        for (int page = 0; page < pages; page++)
            scratch[page].Span.CopyTo(_encoded.AsSpan(page * Page.Bytes));
        return !Enumerable.Range(0, pages).Any(page => session.Raw.Failed(leaf, first + page));
    }

    private async Task WriteAsync(RootRecord? root, IEnumerable<(Leaf Leaf, int[] Slots)> targets)
    {
        _encoded.AsSpan(0, Page.Bytes).Clear();
        int pages = root?.Encode(_encoded) ?? 1, next = pages;

        // Only the first page differs from disk to disk.
        using Scratch scratch = session.NewScratch(pages + DiskRecord.CountMax);
        for (int page = 1; page < pages; page++)
            _encoded.AsSpan(page * Page.Bytes, Page.Bytes).CopyTo(scratch[page].Span);
        foreach ((Leaf leaf, int[] slots) in targets)
        {
            if (root is not null)
                RootRecord.Address(_encoded, leaf.Record.Guid);
            _encoded.AsSpan(0, Page.Bytes).CopyTo(scratch[next].Span);
            foreach (int slot in slots)
            {
                for (int page = 0; page < pages; page++)
                    session.Raw.Add(leaf, Slot(slot, leaf.Record.Pages) + page, scratch[page == 0 ? next : page]);
            }
            next++;
        }
        await session.Raw.WriteAsync();
    }
}
