using Uzvol.Engine.Maps;

namespace Uzvol.Engine.Cache;

/// <summary>
/// Names a page by where it is stored and what it holds, and not by its volume. So snapshots and clones share their
/// entries, and space that is freed and used again has another key.
/// </summary>
/// <param name="Location">Of the page, or of the compressed extent that it is in.</param>
/// <param name="Tag">The checksum, salted.</param>
/// <param name="PageInBlock">Tells the pages of one compressed extent apart.</param>
internal readonly record struct CacheKey(Location Location, ulong Tag, byte PageInBlock = 0)
{
    /// <summary>Equal pages have equal checksums, so the tag alone would not spread them.</summary>
    public ulong Hash
    {
        get
        {
            ulong high = Math.BigMul(
                Tag ^ unchecked((Location.Value + ((ulong)PageInBlock << 56)) * 0x9E3779B97F4A7C15),
                0xD6E8FEB86659FD93,
                out ulong low);
            return high ^ low;
        }
    }

    /// <param name="salt">Differs for each opening of each pool, so that an opening trusts only its own disk.</param>
    /// <param name="pointer">Points to the node or the data.</param>
    /// <param name="pageInBlock">For a page of a compressed extent.</param>
    public static CacheKey Of(ulong salt, PagePointer pointer, int pageInBlock = 0) =>
        new(pointer.Location, pointer.Checksum.Value ^ salt, (byte)pageInBlock);
}
