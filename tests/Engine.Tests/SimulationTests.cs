using Uzvol.Simulator.Runs;
using Uzvol.Simulator.Streams;

namespace Uzvol.Engine.Tests;

public sealed class RandomRunTests
{
    [Fact]
    public void PromisesHoldThroughTwoThousandPowerCuts()
    {
        Tally total = default;

        for (int seed = 1; total.PowerCuts < 2000; seed++)
            total += RandomRun.Play(seed);

        Assert.True(
            total is { Kills: > 100, Suspensions: > 20, DamageNoticed: > 20, Refusals: > 20, Commands: > 2000 }
            && total.Discards > 2000,
            $"the runs were too tame: {total}");
    }

    [Fact]
    public void SeedReplaysTheSameRun() => Assert.Equal(RandomRun.Play(seed: 5), RandomRun.Play(seed: 5));
}

public sealed class StreamRunTests
{
    [Fact]
    public void CopiesAreTrueThroughAHundredAndFiftyPowerCuts()
    {
        Tally total = default;

        for (int seed = 1; total.PowerCuts < 150 || (total.Resumed <= 5 && total.PowerCuts < 600); seed++)
            total += StreamRun.Play(seed);

        Assert.True(total is { Kills: > 15, Received: > 100, Resumed: > 5 }, $"the runs were too tame: {total}");
    }

    [Fact]
    public void SeedReplaysTheSameRun() => Assert.Equal(StreamRun.Play(seed: 5), StreamRun.Play(seed: 5));
}

public sealed class LayoutRunTests
{
    [Fact]
    public void NothingIsLostWithinTheRedundancyThroughTwoHundredPowerCuts()
    {
        Tally total = default;

        for (int seed = 1; total.PowerCuts < 200; seed++)
            total += LayoutRun.Play(seed);

        Assert.True(
            total is { Kills: > 20, DisksHarmed: > 50, DamageNoticed: > 5, Discards: > 1000 },
            $"the runs were too tame: {total}");
    }

    [Fact]
    public void SeedReplaysTheSameRun() => Assert.Equal(LayoutRun.Play(seed: 5), LayoutRun.Play(seed: 5));
}

public sealed class ShortSequenceTests
{
    public static TheoryData<string> FirstSteps => [.. Enum.GetNames<Step>()];

    [Theory]
    [MemberData(nameof(FirstSteps))]
    public void EverySequenceOfUpToThreeSurvivesACutAtEveryWrite(string first)
    {
        int kinds = Enum.GetValues<Step>().Length;
        Step[][] sequences = [.. ShortSequences.StartingWith(Enum.Parse<Step>(first))];

        int cuts = sequences.Sum(ShortSequences.CutEverywhere);

        Assert.Equal(1 + kinds + kinds * kinds, sequences.Length);
        Assert.True(cuts > 3 * sequences.Length);
    }
}
