using System.Numerics;
using Uzvol.Params;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Native;
using Uzvol.Spl.Tasks;

namespace Uzvol.Spl.Slabs;

/// <summary>Makes slab caches, and takes back the memory that they do not need.</summary>
internal sealed class SlabMemory(ParameterSet parameters, TaskQueue growth, ILog log) : IMemory, IDisposable
{
    private const int ExpiresIdle = 0x1;
    private const int ExpiresWhenLow = 0x2;
    private const int Alignment = 16;

    private static readonly TimeSpan IdleLimit = TimeSpan.FromSeconds(15);

    private readonly Lock _lock = new();
    private readonly PageMap _pages = new();
    private readonly Dictionary<SlabCache, DebugCache?> _caches = [];
    private readonly Dictionary<int, SlabStore> _sizeClasses = [];
    private readonly List<SlabStore> _stores = [];

    public IBufferCache CreateCache(string name, int objectBytes)
    {
        bool debugs = parameters.MemoryDebug.Value != 0;
        int bytes = debugs ? DebugCache.PaddedBytes(objectBytes) : objectBytes;
        lock (_lock)
        {
            var cache = new SlabCache(name, bytes, MagazineSizeFor(bytes), StoreFor(name, bytes), Destroy);
            _caches[cache] = debugs ? new DebugCache(name, objectBytes, cache, log) : null;
            return _caches[cache] ?? (IBufferCache)cache;
        }
    }

    public NativeBuffer AllocateTable(int bytes, bool isForTransfers = false)
    {
        NativeBuffer table = bytes == 0 ? default : Posix.MapZeros("a table", bytes);
        if (isForTransfers)
            Posix.PreferHugePages(table);
        return table;
    }

    public void FreeTable(NativeBuffer table) => Posix.Unmap(table);

    public List<SlabCacheStatus> Describe()
    {
        lock (_lock)
            return [.. _caches.Keys.Select(cache => cache.Describe()).OrderBy(c => c.Name, StringComparer.Ordinal)];
    }

    /// <summary>One pass over all caches. It allocates nothing, as it runs for ever.</summary>
    public void Reap(TimeSpan now, bool isMemoryLow)
    {
        long expiry = parameters.MagazineExpiry.Value;
        TimeSpan idleLimit = isMemoryLow && (expiry & ExpiresWhenLow) != 0 ? TimeSpan.Zero
            : (expiry & ExpiresIdle) != 0 ? IdleLimit
            : TimeSpan.MaxValue;
        lock (_lock)
        {
            foreach ((SlabCache cache, DebugCache? debug) in _caches)
            {
                debug?.Verify();
                cache.Reap(now, idleLimit, isMemoryLow);
            }
            foreach (SlabStore store in _stores)
                store.Reap(isMemoryLow);
        }
    }

    /// <summary>While the growth queue still runs.</summary>
    public void Dispose()
    {
        foreach (SlabCache cache in _caches.Keys.ToList())
            Destroy(cache);
        _stores.ForEach(store => store.Dispose());
        _pages.Dispose();
    }

    // A magazine of big objects would hoard too much.
    private int MagazineSizeFor(int objectBytes) => parameters.MagazineSize.Value > 0
        ? (int)parameters.MagazineSize.Value
        : Math.Clamp(256 * 1024 / objectBytes, 2, 256);

    private SlabStore StoreFor(string name, int objectBytes)
    {
        bool isShared = objectBytes <= parameters.SharedClassBytesMax.Value;
        int bytes = isShared
            ? (int)BitOperations.RoundUpToPowerOf2((uint)Math.Max(objectBytes, Alignment))
            : (objectBytes + Alignment - 1) & -Alignment;
        if (isShared && _sizeClasses.TryGetValue(bytes, out SlabStore? shared))
            return shared;
        _stores.Add(new SlabStore(isShared ? $"size_{bytes}" : name, bytes, parameters, _pages, growth));
        if (isShared)
            _sizeClasses[bytes] = _stores[^1];
        return _stores[^1];
    }

    private void Destroy(SlabCache cache)
    {
        lock (_lock)
        {
            if (!_caches.Remove(cache))
                return;
            cache.Destroy();
            if (!_sizeClasses.ContainsValue(cache.Store) && _stores.Remove(cache.Store))
                cache.Store.Dispose();
        }
    }
}
