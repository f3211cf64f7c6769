# frozen_string_literal: true

module CasabaRuby
  # The two styles of delegate. Each lists its methods, makes an instance for a request and calls a method on it.
  module Styles
    AUTHORISATIONS = %w[pre_authorize authorize_before_access authorize authorized? redirect].freeze

    def self.detect
      in_class = ClassStyle.new(::CustomDelegate) if defined?(::CustomDelegate)
      in_module = ModuleStyle.new(::Cantaloupe) if defined?(::Cantaloupe)
      if in_class && in_module&.definitions&.key?('authorized?') && (in_class.definitions.keys & AUTHORISATIONS).empty?
        raise ScriptError, 'Only the class CustomDelegate is used, so Cantaloupe.authorized? would restrict nothing.'
      end
      return in_class || in_module if in_class || in_module&.definitions&.any?

      raise ScriptError, 'It defines neither the class CustomDelegate nor the functions of the module Cantaloupe.'
    end

    # Galia, and Cantaloupe from version 4.
    class ClassStyle
      attr_reader :definitions

      def initialize(type)
        @type = type
        owners = type.ancestors - Object.ancestors
        names = owners.flat_map { |owner| owner.instance_methods(false) + owner.private_instance_methods(false) }
        @definitions = names.to_h { |name| [name.to_s, type.instance_method(name)] }
        refuse_hidden_hooks
      end

      # Whether the class has no constructor and no hand-written `context=`, so that making an instance has no effect.
      def plain?
        !definitions.key?('initialize') && !(definitions['context='] && Styles.instructions_of(definitions['context=']))
      end

      # Cantaloupe 5, which brought pre_authorize, stopped calling authorize for info.json.
      def images_only?(name)
        %w[authorized? redirect].include?(name) || (name == 'authorize' && definitions.key?('pre_authorize'))
      end

      def instantiate(context)
        instance = @type.new
        definitions.key?('context=') ? instance.context = context : instance.instance_variable_set(:@context, context)
        instance
      end

      def holds_state?(instance)
        instance.instance_variables.any? { |name| name != :@context }
      end

      # A hook that takes no argument of its own may still ask for Cantaloupe's empty options.
      def call(instance, name, argument)
        arity = definitions[name].arity
        return instance.__send__(name) if arity.zero? || (argument.nil? && arity == -1)

        instance.__send__(name, argument || {})
      end

      def misplaced
        @type.singleton_methods
      end

      def constant_of(name)
        call(@type.allocate, name, nil)
      end

      private

      def refuse_hidden_hooks
        return unless definitions.key?('method_missing') && (definitions.keys & AUTHORISATIONS).empty?

        raise ScriptError, 'Hooks are not called through method_missing. Define authorize and the others as methods.'
      end
    end

    # Cantaloupe 3, whose hooks are functions that take their arguments by position.
    class ModuleStyle
      REQUEST = %w[request_uri request_headers client_ip cookies].freeze
      OVERLAY = ['identifier', 'operations', 'resulting_size', :format, *REQUEST].freeze
      LOOKUP = ['identifier', :context].freeze
      # Each function, with the later name of its hook and the keys of the context that are its arguments.
      FUNCTIONS = {
        'authorized?' => ['authorized?', ['identifier', 'full_size', 'operations', 'resulting_size', :format, *REQUEST]],
        'extra_iiif2_information_response_keys' => ['extra_iiif2_information_response_keys', ['identifier']],
        'get_resolver' => ['source', ['identifier']],
        'overlay' => ['overlay', OVERLAY],
        'watermark' => ['overlay', OVERLAY],
        'redactions' => ['redactions', %w[identifier request_headers client_ip cookies]],
        'FilesystemResolver.get_pathname' => ['filesystemsource_pathname', LOOKUP],
        'HttpResolver.get_url' => ['httpsource_resource_info', LOOKUP],
        'AmazonS3Resolver.get_object_key' => ['s3source_object_info', LOOKUP],
        'AzureStorageResolver.get_blob_key' => ['azurestoragesource_blob_key', LOOKUP],
        'JdbcResolver.get_database_identifier' => ['jdbcsource_database_identifier', LOOKUP],
        'JdbcResolver.get_media_type' => ['jdbcsource_media_type', []],
        'JdbcResolver.get_lookup_sql' => ['jdbcsource_lookup_sql', []]
      }.freeze
      EXTENSIONS = { 'jpeg' => 'jpg', 'tiff' => 'tif' }.freeze

      attr_reader :definitions, :misplaced

      def initialize(root)
        @misplaced = (root.singleton_methods + root.instance_methods(false)).map(&:to_s) - FUNCTIONS.keys
        @definitions = {}
        @arguments = {}
        FUNCTIONS.each do |path, (hook, keys)|
          function = find(root, path)
          next if !function || @definitions.key?(hook)

          @definitions[hook] = function
          # Version 3.4 gave lookups a second argument.
          takes = function.parameters.map(&:first)
          @arguments[hook] = takes.include?(:rest) ? keys : keys.first(takes.count(:req) + takes.count(:opt))
        end
      end

      def plain?() true end
      def images_only?(name) name == 'authorized?' end
      def instantiate(context) context end
      def holds_state?(_context) false end

      def call(context, name, _argument)
        definitions[name].call(*@arguments[name].map { |key| argument(context, key) })
      end

      def constant_of(name)
        definitions[name].call(*@arguments[name].map { nil })
      end

      private

      def find(root, path)
        *inner, name = path.split('.')
        return unless inner.all? { |part| root.const_defined?(part, false) }

        owner = inner.empty? ? root : root.const_get(inner.first)
        return owner.method(name) if owner.respond_to?(name, true)
        return unless owner.method_defined?(name)

        raise ScriptError, "#{owner}##{name} would never be called. Define it as self.#{name}."
      end

      def argument(context, key)
        return key == :context ? context : context[key] unless key == :format

        type = context['output_format']
        { 'media_type' => type, 'extension' => type.split('/').last.then { |name| EXTENSIONS.fetch(name, name) } }
      end
    end

    # The names of a method's instructions, or nil if it is not written in Ruby, as an attr_accessor is not.
    def self.instructions_of(definition)
      RubyVM::InstructionSequence.of(definition)&.to_a&.last&.grep(Array)&.map(&:first)
    end
  end
end
