using System.Runtime.InteropServices;
using Uzvol.Spl.Loops;

namespace Uzvol.Engine.Requests;

/// <summary>
/// Notices when a loop's reads all stand still, as they do behind large writes or a flush on a disk that serves one
/// thing at a time. The readers are then owed that time, and half as much again for the short stalls that go unseen.
/// Any loop may use it.
/// </summary>
internal sealed class ReaderWatch(TimeProvider time, int loopCount)
{
    private readonly Reader[] _readers = new Reader[loopCount];
    private readonly long _stallMin = time.TimestampFrequency / 1000;
    private readonly long _owedMax = time.TimestampFrequency / 5;
    private long _owedUntil;

    public bool IsAnyReading => Array.Exists(_readers, static reader => reader.IsReading);

    /// <summary>When the readers' turn ends, as a timestamp.</summary>
    public long OwedUntil => Volatile.Read(ref _owedUntil);

    /// <summary>From a loop, after each of its passes.</summary>
    public void Note(IEventLoop loop, bool hasProgressed, bool isReading)
    {
        ref Reader reader = ref _readers[loop.Index];
        if (!hasProgressed && isReading == reader.IsReading)
            return;
        long now = time.GetTimestamp();
        long stall = now - reader.Since;
        if (reader.IsReading && stall > _stallMin)
            Volatile.Write(ref _owedUntil, Math.Max(OwedUntil, now + Math.Min(stall + stall / 2, _owedMax)));
        (reader.Since, reader.IsReading) = (now, isReading);
    }

    // Padded, as each loop writes its own.
    [StructLayout(LayoutKind.Sequential, Size = 128)]
    private struct Reader
    {
        public long Since;
        public bool IsReading;
    }
}
