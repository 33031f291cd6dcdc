namespace Uzvol.Spl.Memory;

/// <summary>The source of all native memory. Any thread may call it.</summary>
internal interface IMemory
{
    /// <summary>Makes a cache of equal objects. Those whose size is a multiple of 4 KiB are aligned to 4 KiB.</summary>
    IBufferCache CreateCache(string name, int objectBytes);

    /// <summary>Allocates a large, long-lived, zeroed table. Pages that are never touched cost nothing.</summary>
    /// <param name="bytes">Its size.</param>
    /// <param name="isForTransfers">Disks will read and write all of it, which is quicker with huge pages.</param>
    NativeBuffer AllocateTable(int bytes, bool isForTransfers = false);

    void FreeTable(NativeBuffer table);
}
