using System.Collections.Immutable;
using Uzvol.Engine;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Simulator.Streams;

/// <summary>What a volume or snapshot must read as. A page that it lacks is zeros.</summary>
internal sealed record Contents(long SizeBytes, ImmutableDictionary<long, byte[]> Pages)
{
    /// <summary>Where there may be data: across the edges of nodes at each of the first three levels.</summary>
    private static readonly (long First, int Pages)[] Windows =
        [(0, 420), (MapShape.NodeSpan(1) - 32, 64), (MapShape.NodeSpan(2) - 32, 64)];

    public static Contents Blank(long sizeBytes) => new(sizeBytes, ImmutableDictionary<long, byte[]>.Empty);

    /// <summary>The windows that a volume of some size has, in bytes.</summary>
    public static (long Offset, int Length)[] WindowsWithin(long sizeBytes) =>
    [
        .. Windows.Select(window => (Offset: window.First * Page.Bytes, Length: window.Pages * Page.Bytes))
            .Where(window => window.Offset < sizeBytes)
            .Select(window => (window.Offset, (int)Math.Min(window.Length, sizeBytes - window.Offset))),
    ];

    public Contents Write(long offset, ReadOnlySpan<byte> data)
    {
        var pages = Pages.ToBuilder();
        while (!data.IsEmpty)
        {
            (long index, int start) = (offset / Page.Bytes, (int)(offset % Page.Bytes));
            int length = Math.Min(data.Length, Page.Bytes - start);
            byte[] page = pages.TryGetValue(index, out byte[]? old) ? [.. old] : new byte[Page.Bytes];
            data[..length].CopyTo(page.AsSpan(start));
            pages[index] = page;
            offset += length;
            data = data[length..];
        }
        return this with { Pages = pages.ToImmutable() };
    }

    public Contents Clear(long offset, long end)
    {
        Contents cleared = this;
        foreach (long index in Pages.Keys)
        {
            (long from, long to) = (Math.Max(offset, index * Page.Bytes), Math.Min(end, (index + 1) * Page.Bytes));
            if (to - from == Page.Bytes)
                cleared = cleared with { Pages = cleared.Pages.Remove(index) };
            else if (from < to)
                cleared = cleared.Write(from, new byte[to - from]);
        }
        return cleared;
    }

    public Contents Resize(long sizeBytes) => Clear(sizeBytes, long.MaxValue) with { SizeBytes = sizeBytes };

    public void RequireIn(Machine machine, Volume volume, string name)
    {
        Verdict.Require(volume.Shape.SizeBytes == SizeBytes, $"{name} has its size");
        foreach ((long offset, int length) in WindowsWithin(SizeBytes))
        {
            var read = new ClientRequest(machine, VolumeOperation.Read, offset, length, forceUnitAccess: false);
            read.Await(volume, () =>
            {
                for (int done = 0; done < length; done += Page.Bytes)
                {
                    Span<byte> found = read.Buffer.Span[done..Math.Min(length, done + Page.Bytes)];
                    bool isRight = Pages.TryGetValue((offset + done) / Page.Bytes, out byte[]? page)
                        ? page.AsSpan().StartsWith(found)
                        : Page.IsZeros(found);
                    if (!isRight)
                        throw new BrokenPromiseException($"{name} holds its data, yet not at {offset + done}");
                }
            });
        }
    }
}
