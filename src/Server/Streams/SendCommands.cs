using Uzvol.Engine.Streams;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Server.Streams;

/// <summary><c>send</c>. It has its pool's turn only while it chooses its snapshots, which are then busy.</summary>
internal sealed class SendCommands(DatasetFinder finder)
{
    private readonly SendPlanner _planner = new(finder);

    /// <summary>What follows "cannot" in an error.</summary>
    public static string ActionOf(SendOrder order) => order.Token is null ? $"send '{order.Snapshot}'" : "resume send";

    public async Task<Reply> EstimateAsync(SendOrder order)
    {
        var (plan, claim) = await PlanAsync(order);
        using (claim)
        {
            var sizes = await EstimateAsync(plan, [.. plan.Steps.Select(plan.PartFor)]);
            return Reply.DoneWith(plan.Warnings) with { LogLines = [.. SendListing.Lines(plan, sizes)] };
        }
    }

    public async Task<Reply> SendAsync(SendOrder order, IStreamClient client)
    {
        var (plan, claim) = await PlanAsync(order);
        using (claim)
        {
            SendPart[] parts = [.. plan.Steps.Select(plan.PartFor)];
            var sizes = await EstimateAsync(plan, parts);
            foreach (var line in plan.Warnings.Concat(SendListing.Lines(plan, sizes)))
                client.Say(line);

            var bytesLeft = sizes.Sum();
            foreach (var (index, bytes) in sizes.Index())
            {
                var part = parts[index];
                parts[index] = part with { Description = part.Description with { EstimatedBytes = bytesLeft } };
                bytesLeft -= bytes;
            }

            await plan.Named.Pool.Streams.SendAsync(plan.List(), parts, client, index =>
                client.BeginPart(parts[index].Description.Name, parts[index].Description.EstimatedBytes));
            return Reply.Done;
        }
    }

    private static async Task<long[]> EstimateAsync(SendPlan plan, SendPart[] parts)
    {
        var sizes = new long[parts.Length];
        foreach (var (index, part) in parts.Index())
            sizes[index] = await plan.Named.Pool.Streams.EstimateAsync(part);

        return sizes;
    }

    private async Task<(SendPlan Plan, IDisposable Claim)> PlanAsync(SendOrder order)
    {
        var point = order.Token is null ? null : ResumePoint.FromToken(order.Token);
        var name = point?.Name ?? order.Snapshot ?? throw new RefusalException("missing snapshot name");
        using var turn = await finder.TakeTurnAsync(name);
        var plan = point is null ? _planner.Plan(order, name) : _planner.Resume(order, point);
        return (plan, plan.Named.Pool.Exports.Sends.Claim([.. plan.Steps.Select(step => step.Snapshot.Id)]));
    }
}
