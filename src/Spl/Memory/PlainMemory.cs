using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Native;
using static Tmds.Linux.LibC;

namespace Uzvol.Spl.Memory;

/// <summary>Anonymous mappings. A cache keeps what it has grown to until it is disposed.</summary>
internal sealed class PlainMemory : IMemory
{
    public IBufferCache CreateCache(string name, int objectBytes) => new Cache(name, objectBytes);

    public NativeBuffer AllocateTable(int bytes) => bytes == 0 ? default : MapZeros("a table", bytes);

    public void FreeTable(NativeBuffer table) => Posix.Unmap(table);

    private static NativeBuffer MapZeros(string what, int bytes) =>
        Posix.Map(what, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, descriptor: -1);

    /// <summary>Cuts objects from chunks. A free object's first word points to the next free one.</summary>
    private sealed unsafe class Cache(string name, int objectBytes) : IBufferCache
    {
        private const int ChunkBytes = 256 * 1024;
        private const int Alignment = 16;

        private readonly int _strideBytes = (objectBytes + Alignment - 1) & -Alignment;
        private readonly Lock _lock = new();
        private readonly List<NativeBuffer> _chunks = new(capacity: 256);
        private NativeBuffer _uncut;
        private nint _firstFree;

        public NativeBuffer Allocate()
        {
            lock (_lock)
            {
                nint address = _firstFree;
                if (address == 0)
                    return Cut();
                _firstFree = *(nint*)address;
                return new NativeBuffer(address, objectBytes);
            }
        }

        public void Free(NativeBuffer buffer)
        {
            Invariant.Holds(buffer.Length == objectBytes);
            lock (_lock)
            {
                *(nint*)buffer.Address = _firstFree;
                _firstFree = buffer.Address;
            }
        }

        public void Dispose()
        {
            lock (_lock)
            {
                _chunks.ForEach(Posix.Unmap);
                _chunks.Clear();
                _uncut = default;
                _firstFree = 0;
            }
        }

        private NativeBuffer Cut()
        {
            if (_uncut.Length < _strideBytes)
            {
                _uncut = MapZeros(name, Math.Max(ChunkBytes, _strideBytes));
                _chunks.Add(_uncut);
            }
            NativeBuffer buffer = _uncut.Slice(0, objectBytes);
            _uncut = _uncut.Slice(_strideBytes, _uncut.Length - _strideBytes);
            return buffer;
        }
    }
}
