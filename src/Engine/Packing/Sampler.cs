// Of 256 random bytes, 162 differ on average, give or take 5. Text, tables and code have far fewer. The samples come
// from the same places in each page, so that random bytes which repeat from page to page show too. Random bytes with
// another period do not, which is why a block that looks hopeless is still tried now and then.
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Packing;

/// <summary>Guesses whether a block will compress, from a sixty-fourth of it.</summary>
internal static class Sampler
{
    private const int GroupBytes = 4 * Page.Bytes;
    private const int Spots = 16;
    private const int SpotBytes = 16;
    private const int DistinctMax = 143;

    /// <param name="blocks">One or more, of at least two pages each.</param>
    public static bool LooksCompressible(ReadOnlySpan<byte> blocks)
    {
        for (int start = 0; start < blocks.Length; start += GroupBytes)
        {
            if (CountDistinct(blocks.Slice(start, Math.Min(GroupBytes, blocks.Length - start))) <= DistinctMax)
                return true;
        }
        return false;
    }

    private static int CountDistinct(ReadOnlySpan<byte> group)
    {
        Span<byte> isSeen = stackalloc byte[256];
        // Each spot in a page is at another place in its sector.
        int stride = (Page.Bytes + 512) / (Spots * Page.Bytes / group.Length);
        for (int page = 0; page < group.Length; page += Page.Bytes)
        {
            for (int offset = 48; offset + SpotBytes <= Page.Bytes; offset += stride)
            {
                foreach (byte value in group.Slice(page + offset, SpotBytes))
                    isSeen[value] = 1;
            }
        }
        return isSeen.Count((byte)1);
    }
}
