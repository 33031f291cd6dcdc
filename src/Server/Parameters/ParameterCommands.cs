using Uzvol.Params;
using Uzvol.Params.Declarations;
using Uzvol.Params.Loading;
using Uzvol.Server.Control;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Server.Parameters;

/// <summary>The server's side of <c>uzvol param</c>, and of SIGHUP.</summary>
internal sealed class ParameterCommands(ParameterSet parameters, ILog log)
{
    private readonly LiveParameters _live = new(parameters);

    public Reply List(ListParameters request)
    {
        var wanted = request.Name is { } name
            ? [parameters.Find(name) ?? throw new RefusalException(UnknownName.Refusal(parameters, name))]
            : parameters.All;
        return Reply.Done with { Parameters = [.. wanted.Select(Describe)] };
    }

    public Reply Set(SetParameters request)
    {
        var warnings = new List<string>();
        try
        {
            _live.Set(request.Values.Select(value => (value.Property, value.Value)), warnings.Add);
        }
        catch (ParameterException error)
        {
            throw new RefusalException(error.Message);
        }

        Say(LogLevel.Notice, $"set {string.Join(' ', request.Values.Select(v => $"{v.Property}={v.Value}"))}");
        return Reply.DoneWith(warnings.Select(warning => $"warning: {warning}"));
    }

    /// <summary>Reads the sources again. The log has the outcome.</summary>
    public void Reload(Func<IEnumerable<ParameterSource>> sources)
    {
        try
        {
            _live.Reload(() => ParameterLoader.Load(sources(), Warn), Warn);
            Say(LogLevel.Notice, "reloaded the parameters");
        }
        catch (ParameterException error)
        {
            Say(LogLevel.Error, $"cannot reload, so every parameter keeps its value: {error.Message}");
        }

        void Warn(string warning) => Say(LogLevel.Warning, warning);
    }

    private static ParameterReport Describe(Parameter p) =>
        new(p.Name, p.ValueText, p.DefaultText, p.Changes == Changes.AtRunTime, p.Origin);

    private void Say(LogLevel level, string message) => log.Write(LogSubsystem.Param, level, message);
}
