using BenchmarkDotNet.Attributes;
using Uzvol.Engine;
using Uzvol.Engine.Journal;
using Uzvol.Engine.Units;

namespace Uzvol.Micro;

/// <summary>One block of the journal, filled with the records of 4K writes and sealed.</summary>
public class JournalBenchmarks
{
    private readonly byte[] _page = new byte[Page.Bytes];

    [Params(1, 127)]
    public int Records { get; set; }

    [Benchmark]
    public void EncodeAndSeal()
    {
        var block = new JournalBlock(_page);
        int bytes = JournalRecord.SizeOf(checksums: 1);
        for (int index = 0; index < Records; index++)
        {
            JournalRecord.EncodeWrite(
                block.Body[(index * bytes)..], new DatasetId(2), new VolumePage(index), DiskAddress.OfPage(index + 1),
                [new Checksum((ulong)index)]);
        }

        block.Seal(epoch: 1, flushedEnd: 0, Records * bytes);
    }
}
