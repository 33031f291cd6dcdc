using Uzvol.Spl.Memory;

namespace Uzvol.Server.Nbd;

/// <summary>The data buffers of all connections, aligned for direct I/O.</summary>
internal sealed class NbdBuffers(IMemory memory) : IDisposable
{
    public const int BudgetBytes = 128 << 20;

    // Anything larger is mapped for the one request, since a cache would keep several for each thread.
    private static readonly int[] Sizes = [4 << 10, 16 << 10, 64 << 10, 256 << 10, 1 << 20, 2 << 20];

    private readonly IBufferCache[] _caches =
        Array.ConvertAll(Sizes, bytes => memory.CreateCache($"nbd_{bytes}", bytes));

    private long _bytesInUse;

    /// <summary>Loops ask and then allocate without a lock, so each may overshoot by one buffer.</summary>
    public bool HasRoomFor(int bytes) => Volatile.Read(ref _bytesInUse) + CostOf(bytes) <= BudgetBytes;

    /// <summary>The length of the buffer that so many bytes get.</summary>
    public static int CostOf(int bytes) => bytes == 0 ? 0 : ClassOf(bytes) is >= 0 and var index ? Sizes[index] : bytes;

    public NativeBuffer Allocate(int bytes)
    {
        if (bytes == 0)
            return default;

        var buffer = ClassOf(bytes) is >= 0 and var index
            ? _caches[index].Allocate()
            : memory.AllocateTable(bytes, isForTransfers: true);
        Interlocked.Add(ref _bytesInUse, buffer.Length);
        return buffer;
    }

    public void Free(NativeBuffer buffer)
    {
        if (buffer.IsEmpty)
            return;

        Interlocked.Add(ref _bytesInUse, -buffer.Length);
        if (ClassOf(buffer.Length) is >= 0 and var index)
            _caches[index].Free(buffer);
        else
            memory.FreeTable(buffer);
    }

    public void Dispose() => Array.ForEach(_caches, cache => cache.Dispose());

    private static int ClassOf(int bytes) => Sizes.AsSpan().IndexOfAnyInRange(bytes, int.MaxValue);
}
