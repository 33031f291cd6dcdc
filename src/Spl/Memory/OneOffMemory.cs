using System.Buffers;
using System.Runtime.InteropServices;
using Uzvol.Params;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Spl.Memory;

/// <summary>
/// Short-lived memory of sizes that a client chooses, and that therefore have no cache. It is policed.
/// </summary>
internal sealed class OneOffMemory(ParameterSet parameters, ILog log, TimeProvider time)
{
    private static readonly TimeSpan WarningInterval = TimeSpan.FromSeconds(5);

    private readonly Lock _lock = new();
    private long? _lastWarning;

    /// <exception cref="InvalidDataException">It is too large.</exception>
    public IMemoryOwner<byte> Allocate(int bytes, string purpose)
    {
        if (bytes > parameters.AllocationMaxBytes.Value)
        {
            throw new InvalidDataException(
                $"it needs {bytes} bytes, and spl_kmem_alloc_max is {parameters.AllocationMaxBytes.Value}");
        }
        if (parameters.AllocationWarnBytes.Value is > 0 and var limit && bytes > limit && MayWarn())
        {
            log.Write(LogSubsystem.Kmem, LogLevel.Warning,
                $"large one-off allocation of {bytes} bytes for {purpose}; spl_kmem_alloc_warn is {limit}");
        }
        return new Block(bytes);
    }

    private bool MayWarn()
    {
        lock (_lock)
        {
            if (_lastWarning is { } last && time.GetElapsedTime(last) < WarningInterval)
                return false;
            _lastWarning = time.GetTimestamp();
            return true;
        }
    }

    private sealed unsafe class Block(int bytes) : MemoryManager<byte>
    {
        private byte* _start = (byte*)NativeMemory.Alloc((nuint)bytes);

        public override Span<byte> GetSpan() => new(_start, bytes);

        public override MemoryHandle Pin(int elementIndex = 0) => new(_start + elementIndex);

        public override void Unpin()
        {
        }

        protected override void Dispose(bool disposing)
        {
            NativeMemory.Free(_start);
            _start = null;
        }
    }
}
