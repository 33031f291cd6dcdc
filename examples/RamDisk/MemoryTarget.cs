using System.IO.MemoryMappedFiles;
using Uzvol.Ublk;

namespace RamDisk;

/// <summary>A disk in a mapped file. On tmpfs that is memory which outlives the process.</summary>
internal sealed unsafe class MemoryTarget : IUblkTarget, IDisposable
{
    private readonly MemoryMappedFile _mapping;
    private readonly MemoryMappedViewAccessor _view;
    private readonly byte* _bytes;

    public MemoryTarget(FileStream file)
    {
        _mapping = MemoryMappedFile.CreateFromFile(
            file, mapName: null, capacity: 0, MemoryMappedFileAccess.ReadWrite, HandleInheritability.None, true);
        _view = _mapping.CreateViewAccessor();
        _bytes = (byte*)_view.SafeMemoryMappedViewHandle.DangerousGetHandle();
    }

    public void Start(UblkRequest request)
    {
        // The device's limits keep every length under 2 GiB.
        var range = new Span<byte>(_bytes + request.OffsetBytes, (int)request.LengthBytes);
        switch (request.Operation)
        {
            case UblkOperation.Read:
                range.CopyTo(request.Data);
                break;
            case UblkOperation.Write:
                request.Data.CopyTo(range);
                break;
            case UblkOperation.Discard or UblkOperation.WriteZeroes:
                range.Clear();
                break;
        }
        request.Complete();
    }

    public void Dispose()
    {
        _view.Dispose();
        _mapping.Dispose();
    }
}
