using Uzvol.Engine.Journal;
using Uzvol.Engine.Labels;
using Uzvol.Engine.Tests.Rig;
using Uzvol.Simulator;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Engine.Tests;

/// <summary>Spoils several live labels, journal blocks or map nodes at once, after a power cut.</summary>
public sealed class MutationTests
{
    private const int Seeds = 150;
    private const int LeafPages = 192;

    private static readonly byte[] Expected = Pattern.Noise(seed: 1, 6 * Size.Page);

    [Theory]
    [InlineData("labels")]
    [InlineData("journal")]
    [InlineData("maps")]
    public void DamageGivesTheRightDataOrAClearError(string target)
    {
        HashSet<string> outcomes = [];
        for (int seed = 0; seed < Seeds; seed++)
        {
            var random = new Random(seed);
            using SimulatedPool pool = CrashedPool();
            List<long> pages = PagesOf(pool, target);
            for (int count = random.Scale(12); count > 0; count--)
                pool.Media.Alter(pages[random.Next(pages.Count)], page => Mutate(page, random));

            outcomes.Add(Outcome(pool, checksData: true));
        }

        Assert.Contains(target == "maps" ? "EIO" : "refused", outcomes);
        Assert.Contains("whole", outcomes);
    }

    // What a checksum vouches for cannot be known to be wrong, so any data will do. A crash or a hang will not.
    [Theory]
    [InlineData("labels")]
    [InlineData("journal")]
    public void NonsenseUnderAGoodChecksumIsRefusedOrHarmless(string target)
    {
        HashSet<string> outcomes = [];
        for (int seed = 0; seed < 3 * Seeds; seed++)
        {
            var random = new Random(seed);
            using SimulatedPool pool = CrashedPool();
            ulong epoch = RootRecord.Decode(pool.Media.Read(0))!.JournalEpoch;
            List<long> pages = PagesOf(pool, target);
            (int offset, byte value) = (random.Next(8, target == "labels" ? 180 : 72), (byte)random.Next(256));
            foreach (long page in target == "labels" ? pages : [pages[random.Next(pages.Count)]])
            {
                pool.Media.Alter(page, bytes =>
                {
                    bytes[offset] = value;
                    var block = new JournalBlock(bytes);
                    if (target == "labels")
                        RootRecord.Seal(bytes);
                    else
                        block.Seal(epoch, block.FlushedEnd, block.RecordBytes);
                });
            }

            outcomes.Add(Outcome(pool, checksData: false));
        }

        Assert.Superset(new HashSet<string> { "refused", "whole" }, outcomes);
    }

    // A page to each leaf: three in the maps, and three in the journal.
    private static SimulatedPool CrashedPool()
    {
        var pool = SimulatedPool.Create(Size.MiB(8));
        SimulatedVolume volume = pool.CreateVolume("v", Size.TiB(1), isSparse: true);
        foreach ((int index, byte[] page) in Expected.Chunk(Size.Page).Index())
        {
            volume.Write(index * LeafPages * Size.Page, page, forceUnitAccess: index >= 3);
            if (index == 2)
                pool.Sync();
        }
        pool.Machine.RunFor(TimeSpan.FromSeconds(1));
        return pool.CutPower(Survivors.None);
    }

    private static List<long> PagesOf(SimulatedPool pool, string target) => target switch
    {
        "labels" => pool.Find([.. "uzvolbl"u8]),
        "maps" => pool.Find([.. "uzmn"u8]),

        // Not the last block, which only vouches for the one before. To lose both is the limit that the format states.
        _ => [pool.Geometry.JournalStart + 1, pool.Geometry.JournalStart + 2, pool.Geometry.JournalStart + 3],
    };

    private static void Mutate(byte[] page, Random random)
    {
        if (random.OneIn(2))
            page[random.Scale(page.Length) - 1] ^= (byte)(1 << random.Next(8));
        else
            page.AsSpan(random.Next(8) * 512, 512).Fill(random.OneOf<byte>(0, 0xFF));
    }

    private static string Outcome(SimulatedPool pool, bool checksData)
    {
        try
        {
            pool.Check();
            pool.Reopen();
        }
        catch (PoolException refusal) when (refusal.Error != PoolError.DiskFailed)
        {
            return "refused";
        }

        string outcome = "whole";
        SimulatedVolume volume = pool.Volume("v");
        foreach ((int index, byte[] expected) in Expected.Chunk(Size.Page).Index())
        {
            byte[] page = new byte[Size.Page];
            IoStatus status = volume.Finish(
                volume.Begin(VolumeOperation.Read, index * LeafPages * Size.Page, Size.Page, page));
            Assert.True(status == IoStatus.IoError || !checksData || page.SequenceEqual(expected));
            outcome = status == IoStatus.Ok ? outcome : "EIO";
        }
        pool.Close();
        return outcome;
    }
}
