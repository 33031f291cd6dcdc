namespace Uzvol.Spl.Slabs;

/// <summary>A cache at one moment. Cached objects are free ones in its magazines and depot.</summary>
internal sealed record SlabCacheStatus(
    string Name, int ObjectBytes, int MagazineSize, long ObjectsInUse, long ObjectsCached, SlabStoreStatus Store);

/// <summary>The slabs behind one or more caches. Their source is "heap" or "mmap".</summary>
internal sealed record SlabStoreStatus(
    string Name, string Source, int ObjectsPerSlab, int Slabs, long Bytes, long GrownAhead, long GrownInline);
