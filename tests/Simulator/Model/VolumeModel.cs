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
/// What a volume should hold. Only its windows are ever written, so that it can be huge and yet cheap.
/// </summary>
internal sealed class VolumeModel(string name, VolumeShape shape, IReadOnlyList<Sectors> windows)
{
    private readonly SectorHistory[][] _histories =
        [.. windows.Select(
            window => Enumerable.Range(0, (int)window.Count).Select(_ => new SectorHistory()).ToArray())];

    public string Name => name;

    public VolumeShape Shape => shape;

    /// <summary>In order, and never sharing a page.</summary>
    public IReadOnlyList<Sectors> Windows => windows;

    public bool IsThick { get; set; }

    /// <summary>The <c>sync</c> property, or null while it is being changed.</summary>
    public string? Sync { get; set; } = "standard";

    /// <summary>When <see cref="Sync"/> or <see cref="IsThick"/> last changed.</summary>
    public long SettingsTime { get; set; }

    /// <summary>Changes that ended before this time are durable.</summary>
    public long FlushedTime { get; set; }

    /// <summary>Whether a creation or destruction has begun and not been seen to end.</summary>
    public bool MayBeAbsent { get; set; }

    /// <summary>Fills a sector so that it shows which write made it, and for which place.</summary>
    public static void Stamp(Span<byte> bytes, long value, long sector)
    {
        Span<long> words = MemoryMarshal.Cast<byte, long>(bytes);
        words.Fill(value);
        words[1] = value == 0 ? 0 : ~sector;
    }

    /// <summary>The value that a sector shows, or -1 if no write of it ever looked like that.</summary>
    public static long ValueOf(ReadOnlySpan<byte> bytes, long sector)
    {
        ReadOnlySpan<long> words = MemoryMarshal.Cast<byte, long>(bytes);
        return words[1] == (words[0] == 0 ? 0 : ~sector) && !words[2..].ContainsAnyExcept(words[0]) ? words[0] : -1;
    }

    public IEnumerable<(long Sector, SectorHistory History)> Within(Sectors range)
    {
        foreach ((Sectors window, SectorHistory[] histories) in windows.Zip(_histories))
        {
            for (long sector = Math.Max(window.First, range.First); sector < Math.Min(window.End, range.End); sector++)
                yield return (sector, histories[sector - window.First]);
        }
    }

    /// <summary>Once every sector has one value: a page for each that is not zeros, and the nodes above them.</summary>
    public long ReferencedBytes()
    {
        long[] pages =
        [
            .. Within(new(0, long.MaxValue)).Where(entry => !entry.History.IsZero)
                .Select(entry => entry.Sector / Sectors.PerPage).Distinct(),
        ];
        long NodesAt(int level) => pages.DistinctBy(page => page / MapShape.NodeSpan(level)).LongCount();
        long nodes = Enumerable.Range(0, new MapShape(Page.CountToHold(shape.SizeBytes)).Height)
            .Sum(level => NodesAt(level) * MapShape.CopiesAt(level));
        return (pages.Length + nodes) * Page.Bytes;
    }
}
