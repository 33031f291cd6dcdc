using Uzvol.Engine;
using Uzvol.Engine.Disks;
using Uzvol.Simulator.Hardware;
using Uzvol.Simulator.Model;

namespace Uzvol.Simulator.Runs;

internal enum Step
{
    Write,
    OverlappingWrite,
    ForcedWrite,
    PartialWrite,
    Discard,
    Flush,
    Checkpoint,
    Create,
    Destroy,
}

/// <summary>Plays a few operations on a pool that holds data, cutting the power at each disk write in turn.</summary>
internal static class ShortSequences
{
    private static readonly Geometry Geometry = new(DiskPages: 800, Geometry.LabelPagesMin, JournalPages: 8);
    private static readonly Survivors[] Outcomes = [Survivors.None, Survivors.Newest, Survivors.SomeSectors];

    /// <summary>Every sequence of one to three steps that starts with this one.</summary>
    public static IEnumerable<Step[]> StartingWith(Step first) =>
        from second in Enum.GetValues<Step>().Cast<Step?>().Prepend(null)
        from third in Enum.GetValues<Step>().Cast<Step?>().Prepend(null)
        where second is not null || third is null
        select new Step?[] { first, second, third }.OfType<Step>().ToArray();

    /// <summary>Returns the number of power cuts. The last of each kind comes after the whole sequence.</summary>
    public static int CutEverywhere(Step[] steps)
    {
        int cuts = 0;
        foreach (Survivors survivors in Outcomes)
        {
            for (int write = 1; ; write++)
            {
                cuts++;
                try
                {
                    if (!CutAt(steps, write, survivors))
                        break;
                }
                catch (Exception failure)
                {
                    throw new BrokenPromiseException(
                        $"{string.Join(", ", steps)}, cut at write {write} keeping {survivors}: {failure.Message}",
                        failure);
                }
            }
        }
        return cuts;
    }

    /// <summary>Returns whether the sequence got as far as that write.</summary>
    private static bool CutAt(Step[] steps, int write, Survivors survivors)
    {
        using var stage =
            new Stage(new Random(1), Geometry, loopCount: 1, new Tuning { Bounds = new(1, 2, 1, 4, 99, 9) });
        (Client client, SimulatedDisk disk) = (stage.Client, stage.Machine.Disk);
        client.Create(NewVolume("old"));
        stage.RunUntilIdle();
        client.Submit(client.Volumes[0], VolumeOperation.Write, new(0, 24));
        stage.RunUntilIdle();
        client.Sync();
        stage.RunUntilIdle();

        long cutAt = disk.WritesStarted + write;
        foreach ((int index, Step step) in steps.Index().TakeWhile(_ => disk.WritesStarted < cutAt))
        {
            Begin(client, step, index);
            stage.Machine.RunUntil(() => client.Poll() || disk.WritesStarted >= cutAt);
        }
        bool wasReached = disk.WritesStarted >= cutAt;
        stage.Machine.CutPower(survivors);
        stage.RequireCleanCheck();
        stage.Attach(stage.Machine.Await(stage.BeginOpen()));
        stage.RequireNoBug();
        return wasReached;
    }

    private static VolumeModel NewVolume(string name) =>
        new(name, new VolumeShape(32 * Sectors.Bytes, 4096, Sectors.Bytes), [new(0, 32)]) { IsThick = true };

    // Steps act on the newest volume, and do nothing if there is none.
    private static void Begin(Client client, Step step, int index)
    {
        if (step == Step.Create)
            client.Create(NewVolume($"new{index}"));
        else if (step == Step.Checkpoint)
            client.Sync();
        else if (client.Volumes is [.., var volume])
            Begin(client, step, volume);
    }

    private static void Begin(Client client, Step step, VolumeModel volume)
    {
        if (step == Step.Destroy)
        {
            client.Destroy(volume);
            return;
        }
        (VolumeOperation operation, Sectors range) = step switch
        {
            Step.Write => (VolumeOperation.Write, new Sectors(0, 16)),
            Step.OverlappingWrite => (VolumeOperation.Write, new(8, 32)),
            Step.ForcedWrite => (VolumeOperation.Write, new(8, 16)),
            Step.PartialWrite => (VolumeOperation.Write, new(7, 10)),
            Step.Discard => (VolumeOperation.Discard, new(8, 24)),
            _ => (VolumeOperation.Flush, default),
        };
        client.Submit(volume, operation, range, forceUnitAccess: step == Step.ForcedWrite);
    }
}
