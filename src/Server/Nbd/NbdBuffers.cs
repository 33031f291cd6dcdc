using Uzvol.Spl.Memory;

namespace Uzvol.Server.Nbd;

/// <summary>The data buffers of all connections, aligned for direct I/O.</summary>
internal sealed class NbdBuffers(IMemory memory) : IDisposable
{
    // Anything larger is mapped for the one request, since a cache would keep several for each thread.
    private static readonly int[] Sizes = [4 << 10, 16 << 10, 64 << 10, 256 << 10, 1 << 20, 2 << 20];

    private readonly IBufferCache[] _caches =
        Array.ConvertAll(Sizes, bytes => memory.CreateCache($"nbd_{bytes}", bytes));

    /// <summary>The length of the buffer that so many bytes get.</summary>
    public static int CostOf(int bytes) => bytes == 0 ? 0 : ClassOf(bytes) is >= 0 and var index ? Sizes[index] : bytes;

    public NativeBuffer Allocate(int bytes) =>
        bytes == 0 ? default
        : ClassOf(bytes) is >= 0 and var index ? _caches[index].Allocate()
        : memory.AllocateTable(bytes);

    public void Free(NativeBuffer buffer)
    {
        if (buffer.IsEmpty)
            return;

        if (ClassOf(buffer.Length) is >= 0 and var index)
            _caches[index].Free(buffer);
        else
            memory.FreeTable(buffer);
    }

    public void Dispose() => Array.ForEach(_caches, cache => cache.Dispose());

    private static int ClassOf(int bytes) => Sizes.AsSpan().IndexOfAnyInRange(bytes, int.MaxValue);
}
