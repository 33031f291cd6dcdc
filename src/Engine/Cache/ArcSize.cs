// Memory is looked at once a second, and a fast disk can fill gigabytes in that time. So the cache does not wait to be
// told that memory is low: each look lets it grow by only half of what is then spare.
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Cache;

/// <summary>How large the cache may be, by its parameters and the memory at hand. Any thread may read it.</summary>
internal sealed class ArcSize(IEngineTuning tuning)
{
    private const long AutomaticMinBytesMin = 32 << 20;

    private long _memoryBytes;
    private long _affordableBytes;
    private volatile bool _isStarved;

    public long MaxBytes => tuning.CacheMaxBytes is > 0 and var bytes
        ? bytes
        : Math.Max(Volatile.Read(ref _memoryBytes) / 2, tuning.CacheMinBytes);

    public long MinBytes => tuning.CacheMinBytes is > 0 and var bytes
        ? Math.Min(bytes, MaxBytes)
        : Math.Min(Math.Max(Volatile.Read(ref _memoryBytes) / 32, AutomaticMinBytesMin), MaxBytes / 2);

    public long MetaLimitBytes =>
        tuning.CacheMetaLimitBytes is > 0 and var bytes ? Math.Min(bytes, MaxBytes) : MaxBytes;

    public long TargetBytes =>
        Math.Min(Math.Max(Volatile.Read(ref _affordableBytes), _isStarved ? 0 : MinBytes), MaxBytes);

    /// <param name="outlook">The memory at hand.</param>
    /// <param name="heldBytes">The target that the cache's present pages would just fit.</param>
    public void Follow(MemoryOutlook outlook, long heldBytes)
    {
        long change = outlook.IsLow ? Math.Min(outlook.SpareBytes, 0) - heldBytes / 8 : outlook.SpareBytes / 2;
        Volatile.Write(ref _memoryBytes, outlook.LimitBytes);
        Volatile.Write(ref _affordableBytes, heldBytes + change);
        _isStarved = false;
    }

    /// <summary>An allocation has failed. The cache stays as large as it is, until the next look.</summary>
    public void Starve(long heldBytes)
    {
        Volatile.Write(ref _affordableBytes, heldBytes);
        _isStarved = true;
    }
}
