using System.IO.Hashing;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Units;

/// <summary>The unit of mapping, allocation and checksumming.</summary>
internal static class Page
{
    public const int Bytes = 4096;

    public static long CountToHold(long bytes) => (bytes + Bytes - 1) / Bytes;

    public static bool IsZeros(ReadOnlySpan<byte> page) => !page.ContainsAnyExcept((byte)0);

    public static NativeBuffer Pages(this NativeBuffer buffer, int first, int count = 1) =>
        buffer.Slice(first * Bytes, count * Bytes);
}

/// <summary>An XXH3-64 hash.</summary>
internal readonly record struct Checksum(ulong Value)
{
    public static Checksum Of(ReadOnlySpan<byte> bytes, ulong seed = 0) =>
        new(XxHash3.HashToUInt64(bytes, unchecked((long)seed)));

    /// <summary>Of an extent: each page's checksum is the seed of the next, and the first has none.</summary>
    public static Checksum OfPages(ReadOnlySpan<byte> pages)
    {
        Checksum sum = default;
        for (; !pages.IsEmpty; pages = pages[Page.Bytes..])
            sum = Of(pages[..Page.Bytes], sum.Value);
        return sum;
    }
}
