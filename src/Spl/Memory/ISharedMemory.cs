namespace Uzvol.Spl.Memory;

/// <summary>Named memory that outlives the process, but not the boot.</summary>
internal interface ISharedMemory
{
    /// <summary>Differs after every boot, in case the memory is backed by a disk after all.</summary>
    Guid BootId { get; }

    /// <summary>Maps a region, page-aligned, as it was last left. If new or of another size, it is zeros.</summary>
    NativeBuffer Map(string name, int bytes);

    void Unmap(NativeBuffer region);

    void Delete(string name);
}
