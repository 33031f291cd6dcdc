using System.Runtime.InteropServices;
using Uzvol.Engine;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;

namespace Uzvol.Simulator.Model;

/// <summary>Sectors from the first up to the end.</summary>
internal readonly record struct Sectors(long First, long End)
{
    public const int Bytes = 512;
    public const int PerPage = Page.Bytes / Bytes;

    public long Count => End - First;
}

/// <summary>
/// What a volume or snapshot should hold. Only its windows are ever written, so that it can be huge and yet cheap.
/// </summary>
internal sealed class VolumeModel(VolumeShape shape, IReadOnlyList<Sectors> extent)
{
    private SectorHistory[][] _histories =
        [.. extent.Select(
            window => Enumerable.Range(0, (int)window.Count).Select(_ => new SectorHistory()).ToArray())];

    public Volume Handle { get; set; } = null!;

    public VolumeShape Shape { get; private set; } = shape;

    /// <summary>A map never gets lower.</summary>
    public int Height { get; private set; } = HeightFor(shape);

    /// <summary>Its windows at any size: in order, and never sharing a page.</summary>
    public IReadOnlyList<Sectors> Extent => extent;

    public IReadOnlyList<Sectors> Windows =>
    [
        .. extent.Select(window => window with { End = Math.Min(window.End, Shape.SizeBytes / Sectors.Bytes) })
            .Where(window => window.Count > 0),
    ];

    /// <summary>Whether it has ever had a snapshot or an origin, so that a hole may need space.</summary>
    public bool MayShare { get; set; }

    /// <summary>For a snapshot whose contents have yet to be read: the start of the command that took it.</summary>
    public long? TakenTime { get; set; }

    /// <summary>Requests that began before the change ended may fail, if they go beyond the sector.</summary>
    public List<(Change Change, long End)> Shrinkings { get; } = [];

    public bool IsThick { get; set; }

    /// <summary>The <c>sync</c> property, or null while it is being changed.</summary>
    public string? Sync { get; set; } = "standard";

    /// <summary>When <see cref="Sync"/> or <see cref="IsThick"/> last changed.</summary>
    public long SettingsTime { get; set; }

    /// <summary>Changes that ended before this time are durable.</summary>
    public long FlushedTime { get; set; }

    /// <summary>Whether a command may have destroyed it, or rolled it back.</summary>
    public bool MayBeGone { get; set; }

    /// <summary>
    /// Fills a sector so that it shows which write made it, and for which place. Writes differ in how well they
    /// compress, from very well to not at all.
    /// </summary>
    public static void Stamp(Span<byte> bytes, long value, long sector)
    {
        Span<long> words = MemoryMarshal.Cast<byte, long>(bytes);
        words.Fill(value);
        if (value == 0)
            return;
        words[1] = ~sector;
        int noisyWords = ((ReadOnlySpan<int>)[0, 0, 12, 28, 44, 62, 62])[(int)((ulong)value % 7)];
        ulong noise = unchecked((ulong)value * 0x9E3779B97F4A7C15 + (ulong)sector);
        foreach (ref long word in words.Slice(2, noisyWords))
            word = unchecked((long)(noise = (noise ^ noise >> 29) * 0xBF58476D1CE4E5B9 + 1));
    }

    /// <summary>The value that a sector shows, or -1 if no write of it ever looked like that.</summary>
    public static long ValueOf(ReadOnlySpan<byte> bytes, long sector)
    {
        long value = MemoryMarshal.Read<long>(bytes);
        Span<byte> expected = stackalloc byte[Sectors.Bytes];
        Stamp(expected, value, sector);
        return bytes.SequenceEqual(expected) ? value : -1;
    }

    /// <summary>The same contents, with a future of their own.</summary>
    public VolumeModel Copy() => new(Shape, extent)
    {
        _histories = [.. _histories.Select(window => window.Select(history => history.Copy()).ToArray())],
        Height = Height,
        MayShare = true,
    };

    public void Resize(long sizeBytes)
    {
        Shape = Shape with { SizeBytes = sizeBytes };
        Height = Math.Max(Height, HeightFor(Shape));
    }

    public void ZeroFrom(long sector, Change change)
    {
        foreach ((_, SectorHistory history) in Within(new(sector, long.MaxValue)))
            history.Add(change, 0);
    }

    public IEnumerable<(long Sector, SectorHistory History)> Within(Sectors range)
    {
        foreach ((Sectors window, SectorHistory[] histories) in extent.Zip(_histories))
        {
            for (long sector = Math.Max(window.First, range.First); sector < Math.Min(window.End, range.End); sector++)
                yield return (sector, histories[sector - window.First]);
        }
    }

    /// <summary>Once every sector has one value: a page for each that is not zeros, and the nodes above them.</summary>
    public long LogicalBytes()
    {
        long[] pages =
        [
            .. Windows.SelectMany(Within).Where(entry => entry.History.Settled != 0)
                .Select(entry => entry.Sector / Sectors.PerPage).Distinct(),
        ];
        long NodesAt(int level) => pages.DistinctBy(page => page / MapShape.NodeSpan(level)).LongCount();
        long nodes = Enumerable.Range(0, Height).Sum(level => NodesAt(level) * MapShape.CopiesAt(level));
        return (pages.Length + nodes) * Page.Bytes;
    }

    /// <summary>Once every sector has one value: the writes that it holds, each with its place.</summary>
    public IEnumerable<(long Sector, long Value)> Data() =>
        Windows.SelectMany(Within).Select(entry => (entry.Sector, entry.History.Settled))
            .Where(entry => entry.Settled != 0);

    private static int HeightFor(VolumeShape shape) => new MapShape(Page.CountToHold(shape.SizeBytes)).Height;
}
