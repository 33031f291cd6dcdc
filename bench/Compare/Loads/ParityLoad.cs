using System.Diagnostics;
using System.Runtime.InteropServices;
using Uzvol.Compare.Results;
using Uzvol.Engine.Parity;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Compare.Loads;

/// <summary>Makes the parity of a 1 MiB write over and over, on one core. A request is that MiB.</summary>
internal static class ParityLoad
{
    private const int DataPages = (1 << 20) / Page.Bytes;

    public static Sample Measure(ParityMaths maths, StripeShape shape, int seconds)
    {
        int bytes = (DataPages + shape.Parity) * Page.Bytes;
        byte[] memory = GC.AllocateArray<byte>(bytes + Page.Bytes, pinned: true);
        Random.Shared.NextBytes(memory);
        var pages = new NativeBuffer(Marshal.UnsafeAddrOfPinnedArrayElement(memory, Page.Bytes) & -Page.Bytes, bytes);
        NativeBuffer[] parity = [.. Enumerable.Range(DataPages, shape.Parity).Select(page => pages.Pages(page))];
        (long start, long count) = (Stopwatch.GetTimestamp(), 0);
        for (; Stopwatch.GetElapsedTime(start).TotalSeconds < seconds; count++)
        {
            for (int page = 0; page < DataPages; page += shape.DataColumns)
                maths.Generate(pages.Pages(page, Math.Min(shape.DataColumns, DataPages - page)).Span, parity);
        }

        TimeSpan time = Stopwatch.GetElapsedTime(start);
        GC.KeepAlive(memory);
        return new(count / time.TotalSeconds, P99Us: 0, MaxUs: 0, time.TotalMicroseconds / count);
    }
}
