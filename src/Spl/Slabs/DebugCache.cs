// Each object is followed by a red zone, and is poisoned while it is free. Freed objects wait in a quarantine, so that
// a late write or a second free finds them still free. It is slow, and it allocates.
using System.Diagnostics;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Memory;

namespace Uzvol.Spl.Slabs;

/// <summary>Stands in front of a cache, and reports misuse with the object's last allocation and free.</summary>
internal sealed class DebugCache(string name, int objectBytes, IBufferCache inner, ILog log) : IBufferCache
{
    private const int QuarantineMax = 256;
    private const byte RedZone = 0xFB;
    private const byte Poison = 0x6B;

    private readonly Lock _lock = new();
    private readonly Dictionary<nint, Audit> _objects = [];
    private readonly Queue<Audit> _quarantine = new();

    public int ObjectBytes => objectBytes;

    /// <summary>An object with its red zone, which must not spoil the alignment of whole pages.</summary>
    public static int PaddedBytes(int objectBytes) =>
        objectBytes + (objectBytes % PageMap.PageBytes == 0 ? PageMap.PageBytes : 16);

    public NativeBuffer Allocate()
    {
        NativeBuffer padded = inner.Allocate();
        padded.Span[..objectBytes].Fill(Poison);
        padded.Span[objectBytes..].Fill(RedZone);
        lock (_lock)
            _objects[padded.Address] = new Audit(padded, new Event());
        return padded.Slice(0, objectBytes);
    }

    public void Free(NativeBuffer buffer)
    {
        lock (_lock)
        {
            Audit? audit = _objects.GetValueOrDefault(buffer.Address);
            if (audit is null || buffer.Length != objectBytes || audit.Freed is not null)
            {
                Report(audit?.Freed is null ? "foreign free" : "double free", buffer.Address, audit);
                return;
            }
            if (audit.Padded.Span[objectBytes..].ContainsAnyExcept(RedZone))
                Report("overrun", buffer.Address, audit);
            audit.Freed = new Event();
            audit.Padded.Span.Fill(Poison);
            _quarantine.Enqueue(audit);
            if (_quarantine.Count > QuarantineMax)
                ReleaseOldest();
        }
    }

    /// <summary>Looks for writes to the objects in quarantine.</summary>
    public void Verify()
    {
        lock (_lock)
        {
            foreach (Audit audit in _quarantine)
                Verify(audit);
        }
    }

    public void Dispose()
    {
        lock (_lock)
        {
            while (_quarantine.Count > 0)
                ReleaseOldest();
        }
        inner.Dispose();
    }

    private void ReleaseOldest()
    {
        Audit audit = _quarantine.Dequeue();
        Verify(audit);
        _objects.Remove(audit.Padded.Address);
        inner.Free(audit.Padded);
    }

    private void Verify(Audit audit)
    {
        if (!audit.Padded.Span.ContainsAnyExcept(Poison))
            return;
        Report("write after free", audit.Padded.Address, audit);
        audit.Padded.Span.Fill(Poison);
    }

    private void Report(string misuse, nint address, Audit? audit)
    {
        string report = $"{misuse} of object 0x{address:x} in cache {name}, found {new Event()}"
            + (audit is null ? "" : $"; allocated {audit.Allocated}")
            + (audit?.Freed is null ? "" : $"; freed {audit.Freed}");
        log.Write(LogSubsystem.Kmem, LogLevel.Error, report);
        Invariant.HaltIfAsked(report);
    }

    private sealed record Audit(NativeBuffer Padded, Event Allocated)
    {
        public Event? Freed { get; set; }
    }

    private sealed class Event
    {
        private const int CallersShown = 4;

        private readonly StackTrace _stack = new(skipFrames: 1);
        private readonly string _thread = Thread.CurrentThread.Name ?? $"{Environment.CurrentManagedThreadId}";

        public override string ToString()
        {
            IEnumerable<string> callers = _stack.GetFrames()
                .Select(DiagnosticMethodInfo.Create)
                .Where(method => method is not null && method.DeclaringTypeName != typeof(DebugCache).FullName)
                .Select(method => $"{method!.DeclaringTypeName?.Split('.')[^1]}.{method.Name}");
            return $"on thread {_thread} in {string.Join(" < ", callers.Take(CallersShown))}";
        }
    }
}
